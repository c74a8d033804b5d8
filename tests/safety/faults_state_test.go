package safety

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

func TestFullStateDisk(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "192M")
	h := newHost(t, hardware{state: disk}, "--size", "32M")
	contents := pattern(0, 0, 8*kib)
	for i := range 20 {
		harness.Must(t, writeFile(h.file(fmt.Sprint(i)), contents, i == 19))
	}
	refusesNewFiles := func() error {
		err := os.Mkdir(h.file("new"), 0o755)
		if errors.Is(err, syscall.ENOSPC) {
			return nil
		}
		return errors.Join(fmt.Errorf("mkdir gives %w", err), os.Remove(h.file("new")))
	}
	release := disk.Fill()
	harness.Eventually(t, refusesNewFiles)
	if text := h.Try("status").Stdout; !strings.Contains(text, "nearly full") {
		t.Errorf("status says:\n%s", text)
	}
	harness.Must(t, os.Remove(h.file("0")), writeFile(h.file("19"), contents, true))
	h.awaitDataFiles(19)
	h.Kill()
	_ = h.TryStart()
	harness.Must(t, refusesNewFiles(), os.Remove(h.file("1")), syncPath(h.mount))
	h.awaitDataFiles(18)

	// Something else takes the reserve too. Changes then wait in memory, and a sync says so.
	releaseReserve := disk.Fill()
	harness.Must(t, os.Remove(h.file("2")), holds(h.file("19"), contents))
	harness.Must(t, lacks(h.Try("volume", "sync", "v").Stderr, "no space left"))
	releaseReserve()
	release()
	harness.Eventually(t, func() error { return writeFile(h.file("new"), contents, true) })
	h.Kill()
	h.Start()
	h.awaitDataFiles(18)
	harness.Must(t, holds(h.file("new"), contents), h.checkQuota())
}

func TestTenantsFillTheDiskThatHoldsTheState(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "256M")
	h := newHost(t, hardware{state: disk, b: testdisk.New(t, "16M")})
	home := disk.Dir + "/backing"
	harness.Must(t, os.Mkdir(home, 0o700))
	h.Run("backing", "add", "shared", home, "--model", "nvme")
	h.Run("volume", "move", "v", "--to", "shared")
	harness.Must(t, writeFile(h.file("big"), []byte("x"), false))
	h.Run("file", "pin", h.file("big"), "--to", "shared")
	f := openFile(t, h.file("big"), 0)
	var err error
	for off := int64(0); err == nil; off += mib {
		err = unix.Fallocate(int(f.Fd()), 0, off, mib)
	}
	wantErrno(t, "filling the backing", err, syscall.ENOSPC)
	harness.Must(t, f.Close(), os.Mkdir(h.file("dir"), 0o755), syncPath(h.mount), os.Remove(h.file("big")))
}

func TestFailedCommitIsReportedAndTriedAgain(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	contents := pattern(0, 0, 8*kib)
	harness.Must(t, writeFile(h.file("old"), contents, true))
	disarm := h.arm("meta.write", "eio")
	harness.Must(t, writeFile(h.file("new"), contents, false), lacks(h.Try("volume", "sync", "v").Stderr, "input/output error"))
	wantErrno(t, "syncing a new file", syncPath(h.file("new")), syscall.EIO)
	harness.Must(t, os.Remove(h.file("old")))
	wantErrno(t, "syncing the directory", syncPath(h.mount), syscall.EIO)
	if files := h.stored("volumes"); len(files) != 2 {
		t.Errorf("data was deleted before its deletion was durable: %q is left", files)
	}
	if text := h.Try("status").Stdout; !strings.Contains(text, "input/output error") {
		t.Errorf("status says:\n%s", text)
	}
	disarm()
	h.awaitDataFiles(1) // with no further request
	h.Kill()
	h.Start()
	harness.Must(t, holds(h.file("new"), contents))
}

func TestFailedWriteBackIsReportedByTheNextFsync(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.New(t, "64M"), steps: true})
	contents := pattern(0, 0, 64*kib)
	first, second := openFile(t, h.file("file"), os.O_CREATE), openFile(t, h.file("file"), 0)
	disarm := h.arm("data.flush", "eio")
	harness.Must(t, errorOf(first.Write(contents)), writeFile(h.file("closed"), contents, false))
	harness.Eventually(t, func() error {
		if strings.Count(h.Log(), "cannot write a file back") < 2 {
			return errors.New("the files have not been flushed")
		}
		return nil
	})
	disarm()
	for _, f := range []*os.File{first, second, openFile(t, h.file("closed"), 0)} {
		wantErrno(t, "the first sync of "+f.Name(), f.Sync(), syscall.EIO)
		harness.Must(t, f.Sync())
	}
	harness.Must(t, syncPath(h.file("file")))

	for label, errno := range map[string]syscall.Errno{"data.sync": syscall.ENOSPC, "data.anchor": syscall.EIO, "data.write": syscall.EIO} {
		disarm := h.arm(label, strings.ToLower(unix.ErrnoName(errno)))
		wantErrno(t, label, writeFile(h.file(label), contents, true), errno)
		disarm()
		harness.Must(t, writeFile(h.file(label), contents, true), holds(h.file(label), contents))
	}
}

func TestAFailedSyncBehindAStreamIsReportedByTheNextFsync(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.New(t, "128M"), steps: true}, "--reference", "best-effort")
	f, run := openFile(t, h.file("stream"), os.O_CREATE), pattern(0, 0, 32*mib)
	disarm := h.arm("device.flush", "eio")
	harness.Eventually(t, func() error {
		if strings.Contains(h.Log(), "cannot empty a device's cache") {
			return nil
		}
		// The stream goes on while its first run is being flushed.
		resume := h.arm("data.flush", "wait")
		harness.Must(t, errorOf(f.WriteAt(run, 0)))
		h.awaitStep("data.flush")
		harness.Must(t, errorOf(f.WriteAt(run[:mib], 32*mib)))
		resume()
		harness.Eventually(t, h.flushed)
		return errors.New("the device has not been flushed")
	})
	disarm()
	wantErrno(t, "the first sync", f.Sync(), syscall.EIO)
}

// flushed returns an error while the volume has dirty data.
func (h *host) flushed() error {
	var v struct {
		DirtyBytes int64 `json:"dirty_bytes"`
	}
	if h.JSON(&v, "volume", "show", "v"); v.DirtyBytes > 0 {
		return errors.New("the volume has dirty data")
	}
	return nil
}

func TestDamagedDataHarmsOnlyItsFile(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	contents := pattern(0, 0, 64*kib)
	for _, name := range []string{"missing", "short", "sound"} {
		harness.Must(t, writeFile(h.file(name), contents, true))
	}
	data := h.stored("volumes") // in order of creation
	harness.Must(t, os.Remove(data[0]), os.Truncate(data[1], 100))
	for _, name := range []string{"missing", "short"} {
		harness.Eventually(t, func() error { // the daemon may have it open a moment longer
			if err := holds(h.file(name), contents); !errors.Is(err, syscall.EIO) {
				return fmt.Errorf("reading %s gives %w", name, err)
			}
			return nil
		})
		harness.Must(t, os.Remove(h.file(name)))
	}
	harness.Must(t, holds(h.file("sound"), contents))
	h.awaitDataFiles(1)
}
