package safety

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// onOneDisk returns a host whose backings, named from "a" on, all lie on one disk.
func onOneDisk(t *testing.T, disk *testdisk.Disk, backings int, flags ...string) *host {
	h := &host{Daemon: harness.New(t), t: t}
	h.Start()
	for i := range backings {
		name := string(rune('a' + i))
		harness.Must(t, os.Mkdir(filepath.Join(disk.Dir, name), 0o700))
		h.Run(append([]string{"backing", "add", name, filepath.Join(disk.Dir, name), "--model", "nvme"}, flags...)...)
	}
	h.mount = h.Volume("v", "--backing", "a", "--tiering", "off")
	return h
}

func statFS(t *testing.T, path string) (st unix.Statfs_t) {
	t.Helper()
	harness.Must(t, unix.Statfs(path, &st))
	return st
}

// A program that appends tries again with what was not acknowledged.
func TestAFailedWriteHasWrittenNothing(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"backing", "quota"} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			h := onOneDisk(t, testdisk.New(t, "16M"), 1)
			if limit == "quota" {
				h.Run("volume", "set", "v", "--size", "5M")
			}
			f, data, done := openFile(t, h.file("log"), os.O_CREATE|os.O_APPEND), pattern(0, 0, 20*mib), 0
			for {
				n, err := unix.Write(int(f.Fd()), data[done:][:300_000])
				if err != nil {
					wantErrno(t, "appending", err, unix.ENOSPC)
					break
				}
				done += n
			}
			harness.Must(t, f.Close(), holds(h.file("log"), data[:done]))
			h.Restart()
			harness.Must(t, holds(h.file("log"), data[:done]))
		})
	}
}

func TestBackingsOnOneDiskShareItsFreeSpace(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "128M")
	h := onOneDisk(t, disk, 2, "--size", "100M")
	harness.Must(t, writeFile(h.file("file"), make([]byte, 40*mib), true))
	h.Restart() // the answer must be right at once
	if got, want := statFS(t, h.mount).Bavail, statFS(t, disk.Dir).Bavail; max(got, want)-min(got, want) > 256 {
		t.Errorf("df shows %d blocks free in the volume, and %d on its disk", got, want)
	}
}

func TestABackingWithNoInodesIsFull(t *testing.T) {
	t.Parallel()
	h := onOneDisk(t, testdisk.New(t, "64M", "-N", "128"), 1)
	wantErrno(t, "making files", repeat(200, func(i int) error { return writeFile(h.file(fmt.Sprint(i)), []byte("x"), false) }), unix.ENOSPC)
	h.awaitHealth("full")
	if free := statFS(t, h.mount).Ffree; free > 8 {
		t.Errorf("df shows %d inodes free", free)
	}
	harness.Must(t, repeat(50, func(i int) error { return os.Remove(h.file(fmt.Sprint(i))) }))
	h.awaitHealth("ok")
}

// tells waits until status, top and the page all hold the words, and a metric has a value.
func (h *host) tells(words, metric string, value float64) {
	h.t.Helper()
	harness.Eventually(h.t, func() error {
		if got := h.Metrics()[metric]; got != value {
			return fmt.Errorf("%s is %v, want %v", metric, got, value)
		}
		_, page := h.Get("/")
		return errors.Join(lacks(h.Try("status").Stdout, words), lacks(h.Try("top", "--once").Stdout, words), lacks(page, words))
	})
}

const lostMetric = `vsdfs_volume_lost_files{volume="v"}`

func TestFilesLostWithABackingAreCountedAndListed(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	harness.Must(t, os.Mkdir(h.file("dir"), 0o755))
	for _, name := range []string{"dir/one", "dir/two", "kept"} {
		harness.Must(t, writeFile(h.file(name), precious(0), true))
	}
	h.Run("file", "move", h.file("dir"), "--to", "b")
	harness.Must(t, lacks(h.Run("backing", "remove", "b", "--force"), "2 files"))
	for range 2 {
		h.tells("lost the data of 2 files", lostMetric, 2)
		if got, want := h.Run("file", "lost"), h.file("dir/one\n")+h.file("dir/two\n"); got != want {
			t.Errorf("the lost files are %q, want %q", got, want)
		}
		wantErrno(t, "appending", errorOf(openFile(t, h.file("dir/one"), os.O_APPEND).Write([]byte("x"))), unix.EIO)
		h.Stop()
		if r := h.Try("fsck"); r.Status == 0 || errors.Join(lacks(r.Stdout, "dir/two"), lacks(r.Stdout, "2 files is lost")) != nil {
			t.Errorf("fsck: %+v", r)
		}
		_ = h.TryStart()
	}
	harness.Must(t, os.RemoveAll(h.file("dir")), holds(h.file("kept"), precious(0)))
	h.tells("", lostMetric, 0)
}

// Zeros would stand for the missing part in the copy, and nobody could tell any more.
func TestAFileThatWasCutShortIsNotMoved(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	harness.Must(t, writeFile(h.file("file"), pattern(0, 0, mib), true))
	h.Stop()
	harness.Must(t, os.Truncate(h.stored("volumes")[0], 64*kib))
	h.Start()
	h.Refuse("cut short", "file", "move", h.file("file"), "--to", "b")
	wantErrno(t, "reading", holds(h.file("file"), nil), unix.EIO)
	h.tells("lost the data of 1 file", lostMetric, 1)
	harness.Must(t, writeFile(h.file("file"), precious(0), true), holds(h.file("file"), precious(0)))
	h.tells("", lostMetric, 0)
}
