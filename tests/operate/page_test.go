package operate

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// One tab, never reloaded, follows a daemon from empty to a hundred volumes.
func TestThePageFollowsTheDaemon(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	b := browse(t, d.URL("/"))
	b.shows("#summary", "No volumes yet", "vsdfs volume create")
	b.looksRight("empty")

	d.AddBacking("disk", "--emulate", "hdd-7200")
	const markup = "<img src=x id=planted>\"'&amp;"
	lost := d.Path(markup + "\u202e")
	harness.Must(t, os.Mkdir(lost, 0o755))
	d.Run("backing", "add", "lost", lost, "--model", "nvme")
	long := strings.Repeat("w", 128)
	d.Volume(long, "--backing", "lost")
	for i := range 99 {
		mount := d.Volume(fmt.Sprint("tenant-", i), "--backing", "disk", "--reference", "iops=1,bandwidth=1MB/s", "--tiering", "off")
		if i >= 89 {
			harness.KeepReading(t, mount+"/secret-name")
		}
	}
	d.Run("file", "move", d.Path("mnt", "tenant-98", "secret-name"), "--to", "lost")
	d.Run("file", "move", d.Path("mnt", "tenant-98", "secret-name"), "--to", "disk")
	harness.Must(t, os.Rename(lost, lost+".away"))

	b.shows("#summary", "100 volumes", long, "backing-offline", markup+`\u202e`)
	b.shows("#backings", "emulated hdd-7200", "offline", "92 others")
	b.shows("#matrix", "tenant-89", "tenant-98", "%")
	b.shows("#moves", "tenant-98", "to disk", "done")
	if n := evaluate[int](b, `document.querySelectorAll("[id^=volume-]").length`); n != 100 {
		t.Errorf("the page lists %d volumes", n)
	}
	if evaluate[bool](b, `!!document.getElementById("planted") || document.body.innerHTML.includes("secret-name")`) {
		t.Error("a directory's name became markup, or a file's name shows")
	}
	b.looksRight("crowded")
	if evaluate[bool](b, `document.body.append(Object.assign(document.createElement("script"), {text: "window.ran = true"})), !!window.ran`) {
		t.Error("the page's policy lets an inline script run")
	}
	harness.Must(t, os.Rename(lost+".away", lost))
}

func TestTheListenerOnlyShows(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	for _, path := range []string{"/v1/status", "/templates/page.html", "/assets/", "/assets/nothing", "/assets/..%2ftemplates%2fpage.html"} {
		if status, _ := d.Get(path); status != http.StatusNotFound && status != http.StatusBadRequest {
			t.Errorf("GET %s: %d", path, status)
		}
	}
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Post(d.URL("/"), "text/plain", nil)
	harness.Must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusMethodNotAllowed {
		t.Errorf("POST /: %s", response.Status)
	}
}
