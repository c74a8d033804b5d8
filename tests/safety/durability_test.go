package safety

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

func TestAKillLosesNothingThatWasAnswered(t *testing.T) {
	t.Parallel()
	harness.Need(t, "sqlite3")
	h := newHost(t, hardware{steps: true})
	sql := func(statement string) string {
		return harness.Output(t, exec.Command("sqlite3", h.file("db"), statement))
	}
	sql("create table t(x)")
	harness.Must(t, writeFile(h.file("log"), precious(0), true), writeFile(h.file("overwritten"), precious(1), true), os.Mkdir(h.Path("outside"), 0o755))
	for i := range 50 {
		harness.Must(t, writeFile(h.Path("outside", fmt.Sprint(i)), precious(i), false))
	}
	sql("insert into t values(1)") // which ends by deleting its journal

	disarm := h.arm("commit.write", "wait") // so that none of the rest reaches the database
	harness.Output(t, h.Program("sh", "-ec", "mv outside mnt/v; cd mnt/v; cp log log.1; : >log; ln log.1 twin; chmod 600 twin"))
	harness.Must(t, overwrite(h.file("overwritten"), precious(2)), unix.Setxattr(h.file("log"), "user.a", []byte("b"), 0))
	tree, times := describeTree(t, h.mount), describeTimes(t, h.mount)
	h.Kill()
	disarm()
	h.Start()
	harness.SameTree(t, describeTimes(t, h.mount), times)
	harness.SameTree(t, describeTree(t, h.mount), tree)
	if rows := sql("select count(*) from t"); rows != "1\n" {
		t.Errorf("the table has %q rows", rows)
	}
}

// The backing's cache is gone as after a power cut, but all that it held has reached the disk.
func TestAKillAndThenARebootLoseNothing(t *testing.T) {
	t.Parallel()
	for _, between := range []string{"nothing", "fsck with the disk away", "preallocated", "rewritten shorter"} {
		t.Run(between, func(t *testing.T) {
			t.Parallel()
			disk := testdisk.New(t, "64M")
			h := newHost(t, hardware{a: disk, steps: true})
			harness.Must(t, writeFile(h.file("file"), precious(0), true))
			want, disarm := precious(1), func() {}
			harness.Must(t, writeFile(h.file("draft"), want, false))
			switch between {
			case "preallocated":
				draft := openFile(t, h.file("draft"), 0)
				harness.Must(t, unix.Fallocate(int(draft.Fd()), 0, 0, mib), draft.Close(), os.Rename(h.file("draft"), h.file("file")))
				want = append(want, make([]byte, mib-len(want))...)
			case "rewritten shorter":
				want = want[:100]
				harness.Must(t, os.Rename(h.file("draft"), h.file("file")), writeFile(h.file("file"), want, false))
			default:
				disarm = h.arm("data.sync", "wait")
				harness.Must(t, os.Rename(h.file("draft"), h.file("file")))
			}
			harness.Must(t, writeFile(h.file("later"), precious(2), false))
			h.Kill()
			disarm()
			if disk.Unmount(); between == "fsck with the disk away" {
				h.Try("fsck")
			}
			disk.Mount()
			h.Start()
			harness.Must(t, holds(h.file("file"), want), holds(h.file("later"), precious(2)))
		})
	}
}

func TestAnUnsyncedRenameDoesNotOutliveItsData(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "64M")
	h := newHost(t, hardware{a: disk, steps: true})
	harness.Must(t, writeFile(h.file("file"), precious(0), true), writeFile(h.file("draft"), precious(1), true))
	time.Sleep(50 * time.Millisecond) // a file system's clock cannot tell closer writes apart
	disarmFlush, disarmSync := h.arm("data.flush", "wait"), h.arm("data.sync", "wait")
	harness.Must(t, writeFile(h.file("draft"), precious(2), false), os.Rename(h.file("draft"), h.file("file")))
	cutPower(h, disk) // the state folder keeps its log
	disarmFlush()
	disarmSync()
	restartAll(h, []*testdisk.Disk{disk})
	if holds(h.file("file"), precious(2)) != nil {
		harness.Must(t, holds(h.file("file"), precious(0)))
	}
}

func TestEachDurabilityPointOutlastsAPowerCut(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	h := newHost(t, hw)
	for _, point := range []struct {
		name  string
		busy  bool // it works while a file is mapped
		reach func()
	}{
		{"syncfs", true, func() { harness.Must(t, syncFS(h.mount)) }},
		{"volume sync", true, func() { h.Run("volume", "sync", "v") }},
		{"stop", true, h.Stop},
		{"volume unmount", false, func() { h.Run("volume", "unmount", "v") }},
		{"umount", false, func() { harness.Eventually(t, func() error { return unix.Unmount(h.mount, 0) }) }},
	} {
		// A few files are synced one by one, and many with their whole file system.
		for _, files := range []int{2, 50} {
			dir := h.file(fmt.Sprint(point.name, files))
			harness.Must(t, os.Mkdir(dir, 0o755))
			for i := range files {
				harness.Must(t, writeFile(filepath.Join(dir, fmt.Sprint(i)), precious(i), false))
			}
			release := storeMapped(t, filepath.Join(dir, "mapped"), pattern(1, 1, mib)).release
			if !point.busy {
				release()
			}
			point.reach()
			cutPower(h, disks...)
			release()
			restartAll(h, disks)
			h.Run("volume", "mount", "v")
			for i := range files {
				harness.Must(t, holds(filepath.Join(dir, fmt.Sprint(i)), precious(i)))
			}
			harness.Must(t, holds(filepath.Join(dir, "mapped"), pattern(1, 1, mib)))
		}
	}
}

func TestAStopKeepsScatteredStoresOnASlowDisk(t *testing.T) {
	t.Parallel()
	d := harness.New(t)
	d.Start()
	d.AddBacking("slow", "--emulate", "hdd-7200")
	path, want := filepath.Join(d.Volume("v", "--reference", "best-effort"), "file"), make([]byte, 32*mib)
	m := mapSparse(t, path, len(want))
	for off := 0; off < len(want); off += 16 * kib {
		want[off] = 1
		harness.Must(t, errorOf(copyMapped(m.pages[off:], want[off:off+1])))
	}
	d.Stop()
	m.release()
	d.Start()
	harness.Must(t, holds(path, want))
}

func TestSyncfsTellsOfDataThatFailed(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	for name, sync := range map[string]func() bool{
		"syncfs":      func() bool { return syncFS(h.mount) == nil },
		"volume sync": func() bool { return h.Try("volume", "sync", "v").Status == 0 },
	} {
		harness.Must(t, writeFile(h.file(name), precious(0), false))
		disarm := h.arm("data.sync", "eio")
		if sync() {
			t.Errorf("%s succeeds on a disk that fails", name)
		}
		if disarm(); !sync() {
			t.Errorf("%s tells of one failure twice", name)
		}
	}
}

func TestAFailedCloseOfADataFileIsReported(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.Of(t, "tmpfs", "16M"), steps: true})
	disarm := h.arm("data.close", "eio")
	harness.Must(t, writeFile(h.file("file"), precious(0), false))
	harness.Eventually(t, func() error { return lacks(h.Log(), "cannot write a file back") })
	disarm()
	wantErrno(t, "the next sync", syncPath(h.file("file")), unix.EIO)
}

func TestARenameOverAFileWaitsForItsMappedPages(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	h := newHost(t, hw)
	harness.Must(t, writeFile(h.file("file"), precious(0), true))
	draft := storeMapped(t, h.file("draft"), precious(1))
	harness.Must(t, os.Rename(h.file("draft"), h.file("file")), syncPath(h.mount))
	cutPower(h, disks...)
	draft.release()
	restartAll(h, disks)
	harness.Must(t, holds(h.file("file"), precious(1)))
}

func TestAMappedFileThatDidNotFitReplacesNothingUnnoticed(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{}, "--size", "12M")
	old := pattern(0, 0, 8*mib)
	harness.Must(t, writeFile(h.file("file"), old, true))
	storeMapped(t, h.file("draft"), pattern(1, 0, 8*mib)).release()
	wantErrno(t, "the rename", os.Rename(h.file("draft"), h.file("file")), unix.ENOSPC)
	harness.Must(t, holds(h.file("file"), old), os.Rename(h.file("draft"), h.file("file")))
	harness.Eventually(t, func() error { return holds(strings.Join(h.stored("lost+found"), ""), old) })
	if h.Try("volume", "sync", "v").Status == 0 {
		t.Error("volume sync says nothing of the failure")
	}
}

// lacks returns an error unless text holds the words.
func lacks(text, words string) error {
	if !strings.Contains(text, words) {
		return fmt.Errorf("no %q in:\n%s", words, text)
	}
	return nil
}
