package operate

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/manual"
)

// pages gives the README and the manual, by absolute path.
func pages(t *testing.T) map[string]manual.Page {
	t.Helper()
	paths, err := filepath.Glob(projectPath(t, "docs/*.md"))
	harness.Must(t, err)
	all := make(map[string]manual.Page)
	for _, path := range append(paths, projectPath(t, "README.md")) {
		all[path], err = manual.Read(path)
		harness.Must(t, err)
	}
	return all
}

func TestEveryLinkResolves(t *testing.T) {
	all := pages(t)
	readme := projectPath(t, "README.md")
	for path, page := range all {
		if path != readme && !slices.Contains(all[readme].Links, "docs/"+filepath.Base(path)) {
			t.Errorf("README.md does not link to %s", filepath.Base(path))
		}
		for _, link := range page.Links {
			if strings.Contains(link, "://") {
				continue
			}
			target := path
			file, anchor, _ := strings.Cut(link, "#")
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(all[target].Anchors, anchor) {
				t.Errorf("%s: %s leads nowhere", filepath.Base(path), link)
			}
		}
	}
}

func TestEveryMetricNamedExists(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	harness.KeepReading(t, d.Volume("v", "--size", "1G", "--reference", "iops=100", "--strict")+"/file")
	var names []string
	for _, page := range pages(t) {
		names = append(names, regexp.MustCompile(`\bvsdfs_\w+`).FindAllString(strings.Join(page.Code, "\n"), -1)...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_") }) // prefixes and file names
	shows(t, func() string { _, metrics := d.Get("/metrics"); return metrics }, names...)
}

// confine gives a page's script empty folders where it expects the host's, and makes the rest read-only.
const confine = `
ip link set lo up
mkdir -p mnt/hdd mnt/ssd srv var/lib root/work tmp
mount --bind "$(dirname "$0")" /usr/local/bin
for dir in mnt srv var/lib root tmp; do mount --no-canonicalize --bind $dir /$dir; done
mount -o remount,bind,ro /
cd /root/work
`

// unprofiled gives a model to a backing that would be profiled: the profile of a disk that other
// tests are using would decide by chance which volumes are admitted.
const unprofiled = `
vsdfs() {
	[[ $* != "backing add "* || $* =~ --(model|emulate|duration) ]] || set -- "$@" --model nvme
	command vsdfs "$@"
}
`

const startDaemon = `
vsdfs serve &
until vsdfs status >/dev/null 2>&1; do sleep 0.1; done
`

func TestTheManualsCommandsRun(t *testing.T) {
	t.Parallel()
	harness.Need(t, "unshare", "ip")
	harness.Isolate(t, func() {
		var running sync.WaitGroup
		for path, page := range pages(t) {
			if page.Script == "" {
				continue
			}
			if !strings.Contains(page.Script, "vsdfs serve") {
				page.Script = startDaemon + page.Script
			}
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
			defer cancel()
			// Whatever the script leaves running ends with its process namespace.
			cmd := exec.CommandContext(ctx, "unshare", "--mount", "--net", "--pid", "--kill-child", "--mount-proc",
				"bash", "-exc", confine+unprofiled+page.Script, harness.Binary(t))
			dir := t.TempDir()
			t.Cleanup(func() { harness.Must(t, harness.RemoveAll(dir)) })
			cmd.Dir, cmd.Env = dir, []string{"HOME=/root", "PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin", "GORACE=atexit_sleep_ms=0"}
			running.Go(func() {
				if out, err := cmd.CombinedOutput(); err != nil {
					t.Errorf("%s: %v\n%s", filepath.Base(path), err, out)
				}
			})
		}
		running.Wait()
	})
}
