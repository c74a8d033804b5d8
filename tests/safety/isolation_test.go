package safety

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// These tests are of what one volume could do to the daemon, and so to all the others.

func TestABugFencesOneVolume(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	h.Expected = "a bug was met"
	neighbour := h.Volume("neighbour", "--backing", "a")
	for label, provoke := range map[string]func() error{
		"name.make":    func() error { return os.Mkdir(h.file("half"), 0o755) }, // amid a change, with the volume locked
		"data.write":   func() error { return overwrite(h.file("0"), precious(0)) },
		"commit.write": func() error { return syncFS(h.mount) }, // in the background
		"log.sync":     func() error { return syncPath(h.mount) },
		"move.copy":    func() error { return errorOf(h.move(h.file("0"), "b")) },
	} {
		h.writePrecious()
		harness.Must(t, writeFile(h.file(label), precious(0), false))
		disarm := h.arm(label, "panic")
		if provoke() == nil {
			t.Errorf("a request met a bug at %s, and succeeded", label)
		}
		disarm()
		h.neighbourWorks(neighbour)
		harness.Must(t, lacks(h.Try("status").Stdout, "a planted bug at "+label))
		if err := h.TryStop(); err == nil {
			t.Error("the stop does not tell of the fenced volume")
		}
		h.Start()
		h.holdsPrecious()
		harness.Must(t, holds(h.file(label), precious(0)), h.checkQuota())
	}
}

func TestTheLargestOffsets(t *testing.T) {
	t.Parallel()
	const last = 1<<60 - 1
	h := newHost(t, hardware{a: testdisk.Of(t, "tmpfs", "64M"), b: testdisk.New(t, "64M")})
	f := openFile(t, h.file("file"), os.O_CREATE)
	wantErrno(t, "writing past the limit", errorOf(f.WriteAt([]byte("x"), math.MaxInt64-1)), unix.EFBIG)
	harness.Must(t, errorOf(f.WriteAt([]byte("x"), last)), f.Sync(), f.Close())
	h.Refuse("file too large", "file", "move", h.file("file"), "--to", "b")
	h.Kill()
	h.Start()
	f, got := openFile(t, h.file("file"), 0), []byte("?")
	if off, err := f.Seek(0, unix.SEEK_DATA); err != nil || off != last&^4095 {
		t.Errorf("its data starts at %d (%v)", off, err)
	}
	if _, err := f.ReadAt(got, last); err != nil || string(got) != "x" {
		t.Errorf("its last byte is %q (%v)", got, err)
	}
}

// churnNames gives the database so many MiB to write, or as many as it takes.
func churnNames(h *host, mebibytes int) error {
	return repeat(mebibytes*17, func(i int) error {
		path := h.file(fmt.Sprint("churn", i))
		return errors.Join(writeFile(path, nil, false), unix.Setxattr(path, "user.a", pattern(uint64(i), 0, 60*kib), 0))
	})
}

func TestTenantsUseUpTheInodesOfTheStateDisk(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "512M", "-N", "512")
	h := &host{Daemon: harness.New(t), t: t}
	h.State = disk.Dir + "/state"
	h.Start()
	h.mount = h.Volume("v", "--reference", "best-effort")
	err := repeat(1000, func(i int) error { return writeFile(h.file(fmt.Sprint("small", i)), []byte("x"), false) })
	wantErrno(t, "making files", err, unix.ENOSPC)
	harness.Must(t, churnNames(h, 40), syncPath(h.mount), os.Remove(h.file("small0")))
	h.Restart()
	harness.Must(t, holds(h.file("small1"), []byte("x")))
}

// badger writes tables through mappings, so a compaction that runs out of room would kill the daemon.
func TestTheStateDiskHasNoRoomForACompaction(t *testing.T) {
	t.Parallel()
	disk := testdisk.Of(t, "tmpfs", "400M")
	h := newHost(t, hardware{state: disk})
	harness.Must(t, churnNames(h, 70), syncPath(h.mount))
	var st unix.Statfs_t
	other := openFile(t, disk.Dir+"/other", os.O_CREATE)
	harness.Must(t, unix.Statfs(disk.Dir, &st), unix.Fallocate(int(other.Fd()), 0, 0, int64(st.Bavail)*4096-60*mib))
	if err := errors.Join(churnNames(h, 40), syncPath(h.mount)); err != nil && !errors.Is(err, unix.ENOSPC) {
		t.Error(err)
	}
	harness.Must(t, other.Truncate(0))
	harness.Eventually(t, func() error { return writeFile(h.file("after"), precious(0), true) })
}

// The answer to such a read waits in the kernel, for a write-back that the daemon has yet to answer.
func TestAReadIntoAPageUnderWriteBackFreezesNothing(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	harness.Must(t, writeFile(h.file("source"), pattern(0, 0, 64*kib), true))
	source, target, queue := openFile(t, h.file("source"), unix.O_DIRECT), storeMapped(t, h.file("target"), pattern(1, 0, 64*kib)), newIOQueue(t)

	resumeRead := h.arm("data.read", "wait")
	harness.Must(t, queue.submit(int(source.Fd()), false, target.pages, 0))
	h.awaitStep("data.read")
	resumeWrite := h.arm("data.write", "wait")
	harness.Must(t, unix.SyncFileRange(int(target.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE))
	h.awaitStep("data.write")
	resumeRead()
	h.awaitCollections()
	resumeWrite()
	harness.Must(t, errorOf(queue.wait(1)))
	target.release()
	harness.Must(t, holds(h.file("target"), pattern(0, 0, 64*kib)))
}

// Each has the daemon call its own mount, which must go on reading requests.
func TestThousandsOfThreadsSetTimesAtOnce(t *testing.T) {
	t.Parallel()
	const threads = 2200
	h := newHost(t, hardware{steps: true})
	for i := range threads {
		storeMapped(t, h.file(fmt.Sprint(i)), []byte("x"))
	}
	resume := h.arm("data.write", "wait")
	results := make(chan error)
	for i := range threads {
		go func() { results <- os.Chtimes(h.file(fmt.Sprint(i)), longAgo, longAgo) }()
	}
	harness.Eventually(t, func() error {
		if waiting := h.Metrics()["go_goroutines"]; waiting < 2*threads {
			return fmt.Errorf("the daemon has %v goroutines", waiting)
		}
		return nil
	})
	if held := h.Metrics()["go_threads"]; held > 200 {
		t.Errorf("the daemon has %v threads", held)
	}
	resume()
	for range threads {
		harness.Must(t, <-results)
	}
}

func TestAHungStateDiskStopsNoReader(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "256M")
	h := newHost(t, hardware{state: disk})
	harness.Must(t, syncPath(h.mount))
	thaw, stuck := disk.Freeze(), make(chan error)
	go func() { stuck <- os.Mkdir(h.file("dir"), 0o755) }()
	h.awaitCollections()
	thaw()
	harness.Must(t, <-stuck)
}

// awaitCollections waits for Go's collector, which stops every thread of the daemon.
func (h *host) awaitCollections() {
	const collections = "go_gc_duration_seconds_count"
	for before := h.Metrics()[collections]; h.Metrics()[collections] < before+2; {
		h.Get("/") // which makes garbage
	}
}

func TestAStuckWriteDoesNotBlockItsDirectory(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "64M")
	h := newHost(t, hardware{a: disk})
	names := []string{"removed", "renamed"}
	for _, name := range names {
		harness.Must(t, writeFile(h.file(name), precious(0), true))
	}
	thaw, stuck := disk.Freeze(), make(chan error)
	for _, name := range names {
		go func() { stuck <- overwrite(h.file(name), precious(1)) }()
	}
	h.awaitHealth("hung")
	defer time.AfterFunc(30*time.Second, thaw).Stop()
	harness.Output(t, h.Program("sh", "-ec", "cd mnt/v; rm removed; mv renamed new; mkdir dir"))
	select {
	case err := <-stuck:
		t.Fatalf("the directory waited for the disk; the write gave %v", err)
	case <-time.After(100 * time.Millisecond):
	}
	thaw()
	harness.Must(t, <-stuck, <-stuck, holds(h.file("new"), precious(1)))
	h.awaitDataFiles(1)
}

func TestDeletingAVolumeHoldsUpNoOtherChange(t *testing.T) {
	t.Parallel()
	disk := testdisk.New(t, "64M")
	h := newHost(t, hardware{a: disk})
	h.writePrecious()
	h.Run("volume", "unmount", "v")
	thaw := disk.Freeze()
	deleting := h.Command("volume", "delete", "v", "--force")
	harness.Must(t, deleting.Start())
	harness.Eventually(t, func() error {
		if h.Try("volume", "show", "v").Status == 0 {
			return errors.New("the volume is still there")
		}
		return nil
	})
	harness.Output(t, h.Program("timeout", "20", harness.Binary(t), "--state", h.State,
		"volume", "create", "new", "--reference", "best-effort", "--backing", "b", "--mount", "mnt/new"))
	thaw()
	harness.Must(t, deleting.Wait())
	h.awaitDataFiles(0)
}

// Its requests would take many minutes, so an exit at all is a prompt one.
func TestKilledProgramWithThreadsStopsWaiting(t *testing.T) {
	t.Parallel()
	harness.Need(t, "fio")
	h := newHost(t, hardware{})
	harness.Must(t, writeFile(h.file("file"), pattern(0, 0, 32*mib), true))
	h.Run("volume", "set", "v", "--reference", "bandwidth=20kB/s", "--strict")
	defer h.Run("volume", "set", "v", "--reference", "best-effort", "--strict=false")
	fio := exec.Command("fio", "--name=a", "--thread", "--filename="+h.file("file"), "--rw=randread", "--bs=1M", "--direct=1", "--ioengine=libaio", "--iodepth=32")
	harness.Must(t, fio.Start())
	exited := make(chan error, 1)
	go func() { exited <- fio.Wait() }()
	harness.Eventually(t, func() error {
		if waiting := h.Metrics()[`vsdfs_volume_waiting_requests{volume="v"}`]; waiting < 16 {
			return fmt.Errorf("%v requests wait", waiting)
		}
		return nil
	})
	harness.Must(t, fio.Process.Kill())
	harness.Eventually(t, func() error {
		if len(exited) == 0 {
			return errors.New("fio has been killed, and still waits")
		}
		return nil
	})
}
