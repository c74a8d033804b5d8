package safety

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// These tests are of a database that no longer holds all that it once did.

const preciousFiles = 20

func precious(i int) []byte { return pattern(uint64(i), 7, 5*kib) }

func (h *host) writePrecious() {
	h.t.Helper()
	for i := range preciousFiles {
		harness.Must(h.t, writeFile(h.file(fmt.Sprint(i)), precious(i), true))
	}
}

func (h *host) holdsPrecious() {
	h.t.Helper()
	for i := range preciousFiles {
		harness.Must(h.t, holds(h.file(fmt.Sprint(i)), precious(i)))
	}
}

// keepsPreciousData looks for the contents under any name in the volume.
func (h *host) keepsPreciousData() {
	h.t.Helper()
	found := map[string]bool{}
	for _, pattern := range []string{"*", "lost+found/*"} {
		paths, _ := filepath.Glob(h.file(pattern))
		for _, path := range paths {
			data, _ := os.ReadFile(path)
			found[string(data)] = true
		}
	}
	for i := range preciousFiles {
		if !found[string(precious(i))] {
			h.t.Errorf("the data of file %d is nowhere in the volume", i)
		}
	}
}

// refusesToStart requires that no start and no repair accepts the state folder, however often they are tried.
func (h *host) refusesToStart(words string) {
	h.t.Helper()
	before := len(h.stored("volumes"))
	for range 3 {
		for _, args := range [][]string{{"serve", "--listen", "off"}, {"fsck"}, {"fsck", "--repair"}} {
			r := harness.Try(h.t, h.Program("timeout", append([]string{"20", harness.Binary(h.t), "--state", h.State}, args...)...))
			if text := r.Stdout + r.Stderr; r.Status != 1 || !strings.Contains(text, words) || !strings.Contains(text, "vsdfs restore --force") {
				h.t.Fatalf("%s: exit status %d\n%s", args, r.Status, text)
			}
		}
	}
	if after := len(h.stored("volumes")); after != before {
		h.t.Errorf("of %d data files, %d are left", before, after)
	}
}

func TestAnOldCopyOfTheStateFolderIsRefused(t *testing.T) {
	t.Parallel()
	for _, end := range []string{"stop", "kill"} {
		t.Run(end, func(t *testing.T) {
			t.Parallel()
			h := newHost(t, hardware{})
			halt(h) // as a snapshot of its disk would
			harness.Output(t, exec.Command("cp", "-a", h.State, h.Path("snapshot")))
			harness.Must(t, syscall.Kill(h.PID(), syscall.SIGCONT))
			if h.writePrecious(); end == "stop" {
				h.Stop()
			} else {
				time.Sleep(500 * time.Millisecond) // the backing hears of commits ten times a second
				h.Kill()
			}
			harness.Must(t, os.RemoveAll(h.State), os.Rename(h.Path("snapshot"), h.State))
			h.refusesToStart("must be an old copy")
			if r := h.Try("export", "v", "exported"); r.Status == 0 || lacks(r.Stdout+r.Stderr, "must be an old copy") != nil {
				t.Errorf("export: %+v", r)
			}

			h.Run("restore", "--force", h.dirs["a"], h.dirs["b"])
			if h.Start(); end == "stop" {
				h.holdsPrecious()
			}
			h.keepsPreciousData()
		})
	}
}

// damage changes one byte of a file, where it has the given text.
func damage(t *testing.T, path, text string) {
	t.Helper()
	data, err := os.ReadFile(path)
	f := openFile(t, path, 0)
	harness.Must(t, err, errorOf(f.WriteAt([]byte("?"), int64(strings.Index(string(data), text)))), f.Close())
}

// badger takes a damaged block for the end of its table, and says nothing.
func TestADamagedDatabaseTableIsNoticed(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"stopped", "running", "written to"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			h := newHost(t, hardware{})
			h.writePrecious()
			harness.Must(t, unix.Setxattr(h.file("3"), "user.a", []byte("the place of the damage"), 0))
			if h.Stop(); when != "stopped" {
				h.Start()
			}
			tables, _ := filepath.Glob(filepath.Join(h.State, "db", "*.sst"))
			if damage(t, tables[0], "the place of the damage"); when == "running" {
				harness.Must(t, os.Chmod(h.mount, 0o700)) // so that there is something to dump
				_ = h.TryStop()
			} else if when == "written to" { // enough for a compaction
				err := repeat(2000, func(i int) error {
					return errors.Join(unix.Setxattr(h.mount, "user.a", pattern(uint64(i), 0, 60*kib), 0), syncFS(h.mount))
				})
				if h.Kill(); err == nil {
					t.Error("the database took every write")
				}
			}
			h.refusesToStart("is damaged")
			h.Run("restore", "--force", h.dirs["a"], h.dirs["b"])
			h.Start()
			h.holdsPrecious()
		})
	}
}

// badger may keep a transaction for which it has returned an error.
func TestAFailedDeletionDeletesNothingLater(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	h.writePrecious()
	h.Run("volume", "unmount", "v")
	disarm := h.arm("meta.written", "eio")
	h.Refuse("input/output error", "volume", "delete", "v", "--force")
	disarm()
	h.Restart()
	h.Run("volume", "mount", "v")
	h.holdsPrecious()
}

// badger stops replaying its log at the first bad record, and says nothing.
func TestADamagedDatabaseLogIsNoticed(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	h.Restart()
	harness.Must(t, writeFile(h.file("the place of the damage"), nil, true))
	h.writePrecious()
	h.Kill()
	logs, _ := filepath.Glob(filepath.Join(h.State, "db", "*.mem"))
	if len(logs) != 1 {
		t.Fatalf("the database has the logs %q", logs)
	}
	damage(t, logs[0], "the place of the damage")
	h.refusesToStart("is damaged")

	h.Run("restore", "--force", h.dirs["a"], h.dirs["b"])
	h.Start()
	h.keepsPreciousData()
}

func TestSyncsHoldAfterTheStateDiskHasFailedAWrite(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "256M")
	h := newHost(t, hardware{state: disk})
	mend := disk.FailNewBlocks()
	err := repeat(200, func(i int) error { // past whatever the log has been given in advance
		return errors.Join(unix.Setxattr(h.mount, "user.a", pattern(uint64(i), 0, 60*kib), 0), syncPath(h.mount))
	})
	if err == nil {
		t.Fatal("the disk took every commit")
	}
	mend()
	harness.Eventually(t, func() error { return syncPath(h.mount) })
	h.writePrecious()
	cutPower(h, disk)
	restartAll(h, []*testdisk.Disk{disk})
	h.holdsPrecious()
}

// The names are not known to have been garbage, so neither is their data.
func TestDataWithNoRecordIsSetAside(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "256M")
	h := newHost(t, hardware{state: disk, steps: true})
	disarm := h.arm("commit.write", "wait")
	harness.Must(t, writeFile(h.file("unsynced"), precious(0), false))
	cutPower(h, disk)
	disarm()
	restartAll(h, []*testdisk.Disk{disk})
	harness.Must(t, holds(strings.Join(h.stored("lost+found"), ""), precious(0)))
	h.tells("1 file set aside", `vsdfs_backing_set_aside_files{backing="a"}`, 1)
}

func TestDataWithNoRecordOnAFullBackingHarmsNothing(t *testing.T) {
	t.Parallel()
	state, a := testdisk.New(t, "256M"), testdisk.New(t, "16M")
	h := newHost(t, hardware{state: state, a: a, steps: true})
	h.writePrecious()
	disarm := h.arm("commit.write", "wait")
	harness.Must(t, writeFile(h.file("unsynced"), precious(0), false))
	cutPower(h, state)
	disarm()
	a.Sync()
	a.Fill()
	h.Damaged = true
	restartAll(h, []*testdisk.Disk{state})
	h.holdsPrecious()
}

func TestMissingDataIsNotBlamedOnALaterCrash(t *testing.T) {
	t.Parallel()
	for _, renamed := range []bool{false, true} {
		h := newHost(t, hardware{})
		name := h.file("file")
		harness.Must(t, writeFile(name, precious(0), false))
		if h.Restart(); renamed {
			harness.Must(t, os.Rename(name, name+".1"))
			name += ".1"
		}
		h.Kill()
		harness.Must(t, os.Remove(h.stored("volumes")[0]))
		harness.Must(t, lacks(h.Try("fsck").Stdout, "1 file is lost"))
		h.Start()
		h.tells("lost the data of 1 file", lostMetric, 1)
		harness.Must(t, os.Remove(name))
	}
}

func TestARepairMakesDurableWhatAKillLeftInTheCache(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	h := newHost(t, hw)
	harness.Must(t, writeFile(h.file("spoilt"), precious(0), true))
	spoilt := h.stored("volumes")[0]
	harness.Must(t, os.Remove(spoilt), writeFile(h.file("file"), precious(1), false))
	h.Kill()
	h.Run("fsck", "--repair")
	h.Start()
	harness.Must(t, syncFS(h.mount))
	cutPower(h, disks...)
	restartAll(h, disks)
	harness.Must(t, holds(h.file("file"), precious(1)))
}
