package safety

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// The labelled steps of a move, in order. It is given up if one of the first group fails.
var (
	stepsBeforePlacement = []string{"move.intent", "move.create", "move.allocate", "move.copy", "move.check", "move.converge", "move.sync", "move.place"}
	stepsAfterPlacement  = []string{"move.commit", "move.switch", "move.delete", "reap.remove"}
)

func other(backing string) string { return map[string]string{"a": "b", "b": "a"}[backing] }

func threeDisks(t *testing.T) (hardware, []*testdisk.Disk) {
	disks := []*testdisk.Disk{testdisk.New(t, "256M"), testdisk.New(t, "64M"), testdisk.New(t, "64M")}
	return hardware{state: disks[0], a: disks[1], b: disks[2], steps: true}, disks
}

func restartAll(h *host, disks []*testdisk.Disk) {
	for _, disk := range disks {
		disk.Restart()
	}
	h.Start()
}

// A move is held at each step in turn. The file is then written and synced, and the daemon dies.
func TestCrashAtEachStepOfAMove(t *testing.T) {
	t.Parallel()
	for _, crash := range []string{"kill", "power cut"} {
		t.Run(crash, func(t *testing.T) {
			t.Parallel()
			hw, disks := hardware{steps: true}, []*testdisk.Disk(nil)
			if crash == "power cut" {
				hw, disks = threeDisks(t)
			}
			h := newHost(t, hw, "--size", "32M")
			path, want, home := h.file("file"), pattern(0, 0, mib+100), "a"
			harness.Must(t, writeFile(path, want, true))
			for i, label := range slices.Concat(stepsBeforePlacement, stepsAfterPlacement) {
				disarm := h.arm(label, "wait")
				mover := h.Command("file", "move", path, "--to", other(home))
				harness.Must(t, mover.Start())
				h.awaitStep(label)

				f, change := openFile(t, path, 0), pattern(uint64(i), 1, 10*kib)
				harness.Must(t, errorOf(f.WriteAt(change, int64(i*7000))), errorOf(f.WriteAt(change, int64(len(want)))),
					syscall.Fdatasync(int(f.Fd())), f.Close())
				copy(want[i*7000:], change)
				want = append(want, change...)
				cutPower(h, disks...)
				disarm()
				_ = mover.Wait()
				restartAll(h, disks)

				if slices.Contains(stepsAfterPlacement, label) { // the sync has committed the placement
					home = other(home)
				}
				if got := h.where(path); got != home {
					t.Fatalf("after a crash at %s the file is on %s, want %s", label, got, home)
				}
				harness.Must(t, holds(path, want), h.checkQuota())
				h.awaitDataFiles(1)
			}
			if debris := h.stored("lost+found"); len(debris) > 0 {
				t.Errorf("in lost+found: %q", debris)
			}
		})
	}
}

func TestErrorAtEachStepOfAMove(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true}, "--size", "32M")
	path, want := h.file("file"), pattern(0, 0, mib+100)
	harness.Must(t, writeFile(path, want, true))
	for i, label := range append(stepsBeforePlacement, "data.create") {
		action, words := "eio", "input/output error"
		if i%2 == 1 {
			action, words = "enospc", "no room"
		}
		disarm := h.arm(label, action)
		h.Refuse(words, "file", "move", path, "--to", "b")
		disarm()
		if got := h.where(path); got != "a" {
			t.Fatalf("after an error at %s the file is on %s", label, got)
		}
		harness.Must(t, holds(path, want), h.checkQuota())
		h.awaitDataFiles(1)
	}
	// Past the placement a move can only go forward, as soon as it is able to.
	home := "a"
	for _, label := range stepsAfterPlacement {
		home = other(home)
		disarm := h.arm(label, "eio")
		mover := h.Command("file", "move", path, "--to", home)
		harness.Must(t, mover.Start())
		h.awaitStep(label)
		harness.Must(t, holds(path, want))
		disarm()
		harness.Must(t, mover.Wait(), holds(path, want), h.checkQuota())
		h.awaitDataFiles(1)
		if got := h.where(path); got != home {
			t.Fatalf("after an error at %s the file is on %s, want %s", label, got, home)
		}
	}
}

// What a killed daemon left in the cache is seen by the next, which must not call it durable.
func TestKillThenCleanStopThenPowerCut(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	h := newHost(t, hw, "--size", "32M")
	want := pattern(0, 0, mib)
	harness.Must(t, writeFile(h.file("file"), want, false), syncPath(h.mount), writeFile(h.file("unborn"), want, false))
	h.Kill()
	h.Start()
	harness.Must(t, holds(h.file("file"), want))
	h.Stop()
	cutPower(h, disks...)
	restartAll(h, disks)
	harness.Must(t, holds(h.file("file"), want), h.checkQuota())
}

// If the disk goes between a rename and its commit, the replaced contents are the only good ones.
func TestReplacedDataOutlivesAFailedReplacement(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "64M")
	h := newHost(t, hardware{a: disk})
	old := pattern(0, 0, 64*kib)
	harness.Must(t, writeFile(h.file("file"), old, true), writeFile(h.file("draft"), pattern(1, 0, 64*kib), false))
	disk.Cut()
	harness.Must(t, os.Rename(h.file("draft"), h.file("file")), syncPath(h.mount))
	h.Kill()
	restartAll(h, []*testdisk.Disk{disk})
	harness.Eventually(t, func() error {
		return holds(strings.Join(h.stored("lost+found"), ""), old)
	})
}

func TestSurvivesKillsWhileRecovering(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true}, "--size", "32M")
	want := pattern(0, 0, 64*kib)
	orphan := openFile(t, h.file("orphan"), os.O_CREATE)
	harness.Must(t, errorOf(orphan.Write(want)), os.Remove(orphan.Name()), writeFile(h.file("kept"), want, true), writeFile(h.file("unborn"), want, false))
	h.Kill()
	for _, label := range []string{"meta.write", "commit.write", "reap.remove"} {
		disarm := h.arm(label, "kill")
		if r := h.Try("serve", "--listen", "127.0.0.1:0"); r.Status != -1 {
			t.Fatalf("the daemon was not killed at %s: %+v", label, r)
		}
		disarm()
	}
	h.Start()
	harness.Must(t, holds(h.file("kept"), want), os.RemoveAll(h.file("unborn")))
	h.awaitDataFiles(1)
	harness.Eventually(t, h.checkQuota)
}
