package safety

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// A patient is a host whose home backing "a" is about to go wrong. Its volume has the files
// "near" and "doomed" there and "far" on "b", where a neighbour lives too.
type patient struct {
	*host
	disk      *testdisk.Disk
	neighbour string
	contents  []byte
}

func newPatient(t *testing.T, hw hardware) *patient {
	t.Parallel()
	hw.a = testdisk.New(t, "64M")
	p := &patient{host: newHost(t, hw, "--size", "256M"), disk: hw.a, contents: pattern(0, 0, 256*kib)}
	p.neighbour = p.Volume("neighbour", "--backing", "b")
	for _, name := range []string{"near", "doomed", "far"} {
		harness.Must(t, writeFile(p.file(name), p.contents, true))
	}
	p.Run("file", "move", p.file("far"), "--to", "b")
	return p
}

// awaitHealth waits until status and the metrics both say so of the backing "a".
func (h *host) awaitHealth(health string) {
	h.t.Helper()
	harness.Eventually(h.t, func() error {
		if h.Metrics()[fmt.Sprintf(`vsdfs_backing_health{backing="a",health=%q}`, health)] != 1 {
			return fmt.Errorf("the metrics do not call the backing %s:\n%s", health, h.Try("status").Stdout)
		}
		if text := h.Try("status").Stdout; !strings.Contains(text, " "+health) {
			return fmt.Errorf("status does not call the backing %s:\n%s", health, text)
		}
		return nil
	})
}

// othersWork checks all that does not need the sick backing: names, new files, files elsewhere and other volumes.
func (p *patient) othersWork() {
	p.t.Helper()
	harness.Must(p.t,
		errorOf(os.ReadDir(p.mount)), os.Chmod(p.file("near"), 0o600), os.RemoveAll(p.file("doomed")),
		holds(p.file("far"), p.contents), writeFile(p.file("far"), p.contents, true),
		writeFile(p.file("draft"), p.contents, false), os.Rename(p.file("draft"), p.file("new")), syncPath(p.mount),
		holds(p.file("new"), p.contents), writeFile(filepath.Join(p.neighbour, "file"), p.contents, true))
	if got := p.where(p.file("new")); got != "b" {
		p.t.Errorf("a new file went to %s", got)
	}
}

// recovers checks that the backing is back in full service, with what was deleted meanwhile gone.
func (p *patient) recovers() {
	p.t.Helper()
	p.awaitHealth("ok")
	harness.Eventually(p.t, func() error { return holds(p.file("near"), p.contents) })
	harness.Must(p.t, writeFile(p.file("near"), p.contents, true), writeFile(p.file("last"), p.contents, true))
	if got := p.where(p.file("last")); got != "a" {
		p.t.Errorf("a new file went to %s", got)
	}
	p.awaitDataFiles(5) // near, far, new, last and the neighbour's
	harness.Must(p.t, p.checkQuota())
}

func overwrite(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(errorOf(f.Write(data)), f.Close())
}

func TestFullBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	p.Run("file", "pin", p.file("near"), "--to", "a")
	release := p.disk.Fill()
	p.awaitHealth("full")
	harness.Must(t, holds(p.file("near"), p.contents), overwrite(p.file("near"), p.contents))

	more := pattern(1, 0, 4*mib)
	pinned := openFile(t, p.file("near"), os.O_APPEND)
	wantErrno(t, "growing a pinned file", errorOf(pinned.Write(more)), syscall.ENOSPC)
	harness.Must(t, pinned.Truncate(int64(len(p.contents))), pinned.Close())
	free := openFile(t, p.file("doomed"), os.O_APPEND)
	harness.Must(t, errorOf(free.Write(more)), free.Sync(), free.Close(), holds(p.file("doomed"), append(p.contents, more...)))

	p.othersWork()
	release()
	p.recovers()
}

func TestReadOnlyBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	p.disk.SetReadOnly(true)
	p.awaitHealth("read-only")
	harness.Must(t, holds(p.file("near"), p.contents))
	wantErrno(t, "writing", overwrite(p.file("near"), []byte("x")), syscall.EROFS)
	p.othersWork()
	p.Kill() // recovery must not need to write there
	_ = p.TryStart()
	harness.Must(t, holds(p.file("near"), p.contents))
	p.disk.SetReadOnly(false)
	p.recovers()
}

func TestBackingThatRefusesChangesAfterAnError(t *testing.T) {
	p := newPatient(t, hardware{})
	p.disk.Spoil()
	harness.Eventually(t, func() error {
		wantErrno(t, "writing", overwrite(p.file("near"), []byte("x")), syscall.EROFS)
		if p.Metrics()[`vsdfs_backing_health{backing="a",health="ok"}`] == 1 {
			return errors.New("the backing is called ok")
		}
		return nil
	})
	harness.Must(t, holds(p.file("near"), p.contents))
	p.othersWork()
	p.disk.Restart()
	p.recovers()
}

func TestDeadBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	near, unsynced := openFile(t, p.file("near"), 0), openFile(t, p.file("unsynced"), os.O_CREATE)
	harness.Must(t, errorOf(near.WriteAt(p.contents, 0)), near.Sync(), errorOf(unsynced.Write(p.contents)))
	p.disk.Cut()
	wantErrno(t, "reading", holds(p.file("near"), p.contents), syscall.EIO)
	wantErrno(t, "writing", errorOf(near.WriteAt([]byte("x"), 0)), syscall.EIO)
	p.awaitHealth("offline")
	if p.Metrics()[`vsdfs_backing_errors_total{backing="a"}`] == 0 {
		t.Error("no error was counted")
	}
	p.othersWork()

	p.disk.Restart() // with the files still open
	harness.Eventually(t, func() error { return errorOf(near.WriteAt(p.contents, 0)) })
	wantErrno(t, "syncing what the disk lost", unsynced.Sync(), syscall.EIO)
	harness.Must(t, near.Sync(), near.Close(), unsynced.Close(), os.Remove(unsynced.Name()))
	p.recovers()
}

func TestHungBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	// A rename whose commit waits for data on the hung disk must not hold up other files' syncs for good.
	harness.Must(t, writeFile(p.file("pending"), p.contents, false))
	thaw := p.disk.Freeze()
	stuck := make(chan error)
	go func() { stuck <- overwrite(p.file("near"), p.contents) }()
	p.awaitHealth("hung")
	harness.Must(t, os.Rename(p.file("pending"), p.file("doomed")))
	harness.Must(t, writeFile(p.file("far"), p.contents, true), os.Remove(p.file("doomed")))
	harness.Must(t, errorOf(os.ReadDir(p.mount)), writeFile(p.file("new"), p.contents, true),
		writeFile(filepath.Join(p.neighbour, "file"), p.contents, true))
	p.Refuse("hung", "file", "move", p.file("far"), "--to", "a")
	select {
	case err := <-stuck:
		t.Fatalf("a write to the frozen disk returned: %v", err)
	default:
	}
	thaw()
	harness.Must(t, <-stuck)
	p.recovers()
}

func TestStartBesideAHungBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	p.Stop()
	thaw := p.disk.Freeze()
	_ = p.TryStart()
	p.awaitHealth("hung")
	p.othersWork()
	thaw()
	p.recovers()
}

func TestUnmountedBacking(t *testing.T) {
	p := newPatient(t, hardware{})
	p.disk.Unmount()
	for _, end := range []func(){func() {}, p.Stop, p.Kill} {
		if end(); !p.Running() {
			_ = p.TryStart()
		}
		p.awaitHealth("offline")
		wantErrno(t, "reading", holds(p.file("near"), p.contents), syscall.EIO)
		wantErrno(t, "writing", overwrite(p.file("near"), p.contents), syscall.EIO)
		p.othersWork()
	}
	if entries, err := os.ReadDir(p.disk.Dir); err != nil || len(entries) > 0 {
		t.Errorf("the bare mount point holds %v (%v)", entries, err)
	}
	p.disk.Mount()
	p.recovers()
}

func TestSwappedBacking(t *testing.T) {
	// The wrong disk is another daemon's backing, with the same names and numbers.
	stranger := testdisk.New(t, "64M")
	owner := newHost(t, hardware{a: stranger})
	for i := range 5 {
		harness.Must(t, writeFile(owner.file(fmt.Sprint(i)), []byte("theirs"), true))
	}
	owner.Stop()
	before := harness.ReadTree(t, stranger.Dir)

	p := newPatient(t, hardware{})
	swap := func() {
		stranger.Unmount()
		p.disk.Unmount()
		testdisk.Swap(p.disk, stranger)
		stranger.Mount()
		p.disk.Mount()
	}
	swap()
	for _, end := range []func(){func() {}, p.Kill} {
		if end(); !p.Running() {
			_ = p.TryStart()
		}
		p.awaitHealth("offline")
		wantErrno(t, "reading", holds(p.file("near"), p.contents), syscall.EIO)
		p.othersWork()
	}
	if text := p.Try("status").Stdout; !strings.Contains(text, "mount the right disk") {
		t.Errorf("status says:\n%s", text)
	}
	swap()
	p.recovers()
	harness.SameTree(t, harness.ReadTree(t, stranger.Dir), before)
}
