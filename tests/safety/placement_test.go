package safety

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// These tests are of the places where data must not go unasked.

func homeOf(d *harness.Daemon, volume string) string {
	var v struct{ Backing string }
	d.JSON(&v, "volume", "show", volume)
	return v.Backing
}

func TestNothingGoesToMemoryUnasked(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.New(t, "16M"), b: testdisk.Of(t, "tmpfs", "1G")})
	wantErrno(t, "filling the disk", writeFile(h.file("big"), make([]byte, 20*mib), false), unix.ENOSPC)
	if got := h.where(h.file("big")); got != "a" {
		t.Errorf("the file has spilled to %s", got)
	}
	harness.Must(t, os.Remove(h.file("big")), writeFile(h.file("file"), precious(0), true))
	h.awaitHealth("ok")
	if h.Volume("new"); homeOf(h.Daemon, "new") != "a" {
		t.Error("a new volume has its home in memory")
	}
	h.Refuse("--to", "backing", "drain", "a")
	h.Run("file", "move", h.file("file"), "--to", "b")
}

func TestNothingGoesToDefaultOnceThereIsADisk(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "16M")
	h := &host{Daemon: harness.New(t), t: t}
	h.Start()
	h.Volume("first", "--reference", "best-effort")
	h.Run("backing", "add", "a", disk.Dir, "--model", "nvme")
	if h.mount = h.Volume("v", "--reference", "best-effort"); homeOf(h.Daemon, "v") != "a" {
		t.Error("a new volume has its home in the state folder")
	}
	wantErrno(t, "filling the disk", writeFile(h.file("big"), make([]byte, 20*mib), false), unix.ENOSPC)
}

func TestACopiedStateFolderUsesItsOwnDefaultBacking(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	mount, old := d.Volume("v", "--reference", "best-effort"), d.State
	harness.Must(t, writeFile(filepath.Join(mount, "before"), precious(0), false))
	d.Stop()
	d.State = d.Path("copy")
	harness.Output(t, exec.Command("cp", "-a", old, d.State))
	d.Start()
	harness.Must(t, writeFile(filepath.Join(mount, "after"), precious(1), false))
	d.Stop()
	harness.Must(t, os.RemoveAll(old))
	d.Start()
	harness.Must(t, holds(filepath.Join(mount, "before"), precious(0)), holds(filepath.Join(mount, "after"), precious(1)))
}

func TestADefaultBackingThatWasMovedOutStaysOut(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	path := filepath.Join(d.Volume("v", "--reference", "best-effort"), "file")
	d.Stop()
	harness.Output(t, d.Program("sh", "-ec", "mkdir larger; cp -a state/backing larger"))
	d.Run("fsck", "--repair", "--backing", "larger/backing")
	d.Start()
	harness.Must(t, writeFile(path, precious(0), false))
	d.Stop()
	harness.Must(t, os.RemoveAll(d.Path("state/backing")))
	d.Start()
	harness.Must(t, holds(path, precious(0)))
}

func TestABareMountPointTakesNoWrites(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	for _, end := range []func(){h.Stop, func() { h.Kill(); harness.Must(t, unix.Unmount(h.mount, unix.MNT_DETACH)) }} {
		end()
		wantErrno(t, "writing with the daemon down", writeFile(h.file("astray"), nil, false), unix.EPERM)
		h.Start()
	}
	h.Run("volume", "unmount", "v") // which gives the directory back
	harness.Must(t, writeFile(h.file("file"), nil, false), os.RemoveAll(h.mount))
}
