package safety

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// No commit of any volume gets through, so all that survives is the change log's doing.
func TestAnFsyncWaitsForNoCommitAndOutlastsAPowerCut(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	hw.steps = true
	h := newHost(t, hw)
	neighbour := h.Volume("neighbour", "--backing", "a")
	harness.Must(t, writeFile(h.file("old"), precious(0), true), writeFile(h.file("gone"), precious(0), true), syncFS(h.mount))
	disarm := h.arm("meta.write", "wait")
	harness.Must(t, os.Mkdir(neighbour+"/dir", 0o755))
	h.awaitStep("meta.write")

	harness.Must(t, os.Mkdir(h.file("dir"), 0o755), writeFile(h.file("draft"), precious(1), true), os.Rename(h.file("draft"), h.file("old")))
	harness.Must(t, os.Remove(h.file("gone")), syncPath(h.mount))
	const files = 40
	name := func(i int) string { return h.file(fmt.Sprint("dir/", i)) }
	harness.Must(t, repeat(files, func(i int) error { return writeFile(name(i), precious(i), false) }))
	harness.Must(t, repeat(files, func(i int) error { return syncPath(name(i)) }))
	harness.Must(t, unix.Setxattr(name(0), "user.a", []byte("b"), 0), os.Truncate(name(1), 7), syncPath(name(0)), syncPath(name(1)))
	tree := describeTree(t, h.mount)
	cutPower(h, disks...)
	disarm()
	restartAll(h, disks)
	harness.SameTree(t, describeTree(t, h.mount), tree)
	harness.Must(t, h.checkQuota())
}

func TestAnFsyncCommitsIfTheLogCannotBeSynced(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	hw.steps = true
	h := newHost(t, hw)
	disarm := h.arm("log.sync", "eio")
	harness.Must(t, writeFile(h.file("first"), precious(0), true))
	disarmCommits := h.arm("meta.write", "eio")
	if err := writeFile(h.file("unsure"), precious(1), true); !errors.Is(err, unix.EIO) {
		t.Errorf("with neither the log nor the database, a sync gives %v", err)
	}
	disarmCommits()
	disarm()
	harness.Eventually(t, func() error { return writeFile(h.file("last"), precious(2), true) })
	cutPower(h, disks...)
	restartAll(h, disks)
	harness.Must(t, holds(h.file("first"), precious(0)), holds(h.file("last"), precious(2)))
}

func TestFdatasyncCoversALostFileThatIsWrittenAnew(t *testing.T) {
	t.Parallel()
	hw, disks := threeDisks(t)
	h := newHost(t, hw)
	harness.Must(t, writeFile(h.file("file"), precious(0), true))
	h.Stop()
	harness.Must(t, os.Truncate(h.stored("volumes")[0], 10))
	h.Start()
	if _, err := os.ReadFile(h.file("file")); !errors.Is(err, unix.EIO) {
		t.Fatalf("reading the lost file gives %v", err)
	}
	harness.Must(t, syncFS(h.mount), writeFile(h.file("file"), []byte("anew"), false))
	file := openFile(t, h.file("file"), 0)
	harness.Must(t, unix.Fdatasync(int(file.Fd())), file.Close())
	cutPower(h, disks...)
	restartAll(h, disks)
	harness.Must(t, holds(h.file("file"), []byte("anew")))
}
