package safety

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// swarm calls act over and over on many threads, until stop is called. Only ENOSPC is excused.
func swarm(t testing.TB, threads int, act func(serial int64) error) (stop func()) {
	var stopped atomic.Bool
	var serial atomic.Int64
	var running sync.WaitGroup
	for range threads {
		running.Go(func() {
			for !stopped.Load() {
				if err := act(serial.Add(1)); err != nil && !errors.Is(err, syscall.ENOSPC) {
					t.Error(err)
					return
				}
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

// memoryInUse is the daemon's heap and stacks.
func memoryInUse(d *harness.Daemon) float64 {
	m := d.Metrics()
	return m["go_memstats_heap_inuse_bytes"] + m["go_memstats_stack_inuse_bytes"]
}

func (h *host) neighbourWorks(mount string) {
	h.t.Helper()
	for i := range 20 {
		path, contents := filepath.Join(mount, fmt.Sprint(i)), pattern(uint64(i), 0, 64*kib)
		harness.Must(h.t, writeFile(path, contents, true), holds(path, contents))
	}
}

func TestAThousandWaitingThreads(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{a: testdisk.New(t, "64M")})
	neighbour, contents := h.Volume("neighbour", "--backing", "a"), pattern(0, 0, 256*kib)
	harness.Must(t, writeFile(h.file("file"), contents, true))
	h.Run("volume", "set", "v", "--reference", "iops=2", "--strict")
	before := memoryInUse(h.Daemon)

	// Held all at once, these writes would take 250 MiB or more.
	fd := int(openFile(t, h.file("file"), syscall.O_DIRECT).Fd())
	var begun, ended atomic.Int64
	stop := swarm(t, 1000, func(int64) error {
		begun.Add(1)
		defer ended.Add(1)
		return errorOf(syscall.Pwrite(fd, contents, 0))
	})
	defer stop()
	defer h.Run("volume", "set", "v", "--strict=false")
	harness.Eventually(t, func() error {
		if n := begun.Load(); n < 1000 {
			return fmt.Errorf("%d threads have begun", n)
		}
		return nil
	})
	h.neighbourWorks(neighbour)
	if growth := memoryInUse(h.Daemon) - before; before == 0 || growth > 200*mib {
		t.Errorf("the daemon's memory grew by %.0f MiB from %.0f", growth/mib, before/mib)
	}
	if n := ended.Load(); n > 500 {
		t.Errorf("the neighbour waited for %d of the writes", n)
	}
}

func TestAStormOfCreatesEndsAtTheInodeLimit(t *testing.T) {
	t.Parallel()
	const limit = 1000
	h := newHost(t, hardware{a: testdisk.New(t, "64M")}, "--inodes", fmt.Sprint(limit), "--size", "32M")
	neighbour := h.Volume("neighbour", "--backing", "a")
	var refused atomic.Bool
	stop := swarm(t, 16, func(serial int64) error {
		err := writeFile(h.file(fmt.Sprint(serial)), []byte("x"), false)
		if err != nil {
			refused.Store(true)
			time.Sleep(10 * time.Millisecond)
		}
		return err
	})
	h.neighbourWorks(neighbour)
	harness.Eventually(t, func() error {
		if !refused.Load() {
			return errors.New("no file has been refused")
		}
		return nil
	})
	stop()
	entries, err := os.ReadDir(h.mount)
	if err != nil || len(entries) != limit-1 {
		t.Fatalf("the root holds %d files (%v)", len(entries), err)
	}
	victim := h.file(entries[0].Name())
	wantErrno(t, "a hard link past the limit", os.Link(victim, h.file("link")), syscall.ENOSPC)
	for range 200 { // a deletion makes room at once
		harness.Must(t, os.Remove(victim), writeFile(victim, nil, false))
	}
	harness.Must(t, h.checkQuota())
}

func TestAQuotaHasNoWayAround(t *testing.T) {
	t.Parallel()
	harness.Need(t, "setfacl")
	h := newHost(t, hardware{a: testdisk.New(t, "512M")}, "--size", "8M")
	neighbour, block := h.Volume("neighbour", "--backing", "a"), pattern(0, 0, mib)

	// Deleted and replaced files give their room back in time, to the tenant and on the disk.
	for i := range 120 {
		harness.Must(t, writeFile(h.file("draft"), block, false), os.Rename(h.file("draft"), h.file("file")))
		if files := len(h.stored("volumes")); files > 56 {
			t.Fatalf("after %d files, a volume of 8 MiB takes %d MiB", i, files)
		}
	}

	harness.Must(t, os.Mkdir(h.file("lists"), 0o755))
	harness.Output(t, exec.Command("setfacl", "-m", "d:u:1:r", h.file("lists")))
	unnamed := openFile(t, h.file("unnamed"), os.O_CREATE)
	harness.Must(t, os.Remove(unnamed.Name()))
	for name, take := range map[string]func(i int) error{
		"writing to a file with no name": func(int) error { return errorOf(unnamed.Write(block)) },
		"filling holes":                  func(i int) error { return errorOf(unnamed.WriteAt(block, int64(1000-2*i)*mib)) },
		"allocating past the end":        func(i int) error { return syscall.Fallocate(int(unnamed.Fd()), 1, int64(2000+i)*mib, mib) },
	} {
		wantErrno(t, name, repeat(9, take), syscall.ENOSPC)
	}
	wantErrno(t, "extended attributes", repeat(99, func(i int) error {
		return syscall.Setxattr(h.file("lists"), fmt.Sprint("user.", i), block[:60*kib], 0)
	}), syscall.ENOSPC)
	wantErrno(t, "inherited lists", repeat(8000, func(i int) error { return os.Mkdir(h.file(fmt.Sprint("lists/", i)), 0o755) }), syscall.ENOSPC)
	h.neighbourWorks(neighbour)
}

// repeat returns the first error of up to count calls.
func repeat(count int, f func(i int) error) (err error) {
	for i := 0; i < count && err == nil; i++ {
		err = f(i)
	}
	return err
}

func TestTenantsCannotReachTheDaemonsFiles(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{}, "--owner", "1001:2001")
	const secret = "a tenant's name"
	harness.Must(t, writeFile(h.file(secret), []byte("x"), true), os.Chown(h.file(secret), 1001, 2001), os.Chmod(h.file(secret), 0o777),
		os.Symlink("/", h.file("link")), syscall.Mknod(h.file("null"), syscall.S_IFCHR|0o666, 1<<8|3))
	wantErrno(t, "opening a device", errorOf(os.ReadFile(h.file("null"))), syscall.EACCES)
	var private []string
	for _, root := range []string{h.State, filepath.Join(h.dirs["a"], "vsdfs-data")} {
		harness.Must(t, filepath.WalkDir(root, func(path string, e fs.DirEntry, err error) error {
			if err == nil && (e.Type() == fs.ModeSymlink || e.Type()&fs.ModeDevice != 0 || strings.Contains(path, secret)) {
				t.Errorf("%s has reached the host", path)
			}
			private = append(private, path)
			return err
		}))
	}
	onOwnThread(t, func() {
		author.become()
		harness.Must(t, holds(h.file(secret), []byte("x")))
		for _, path := range private {
			wantErrno(t, path, errorOf(os.Open(path)), syscall.EACCES)
		}
		outsider.become()
		wantErrno(t, "entering another's volume", errorOf(os.ReadFile(h.file(secret))), syscall.EACCES)
	})
}

// BenchmarkBesideAHostileTenant reads at random from an emulated disk, one request at a time. Its
// attainment is the time that the reference would have taken over the time that it took.
func BenchmarkBesideAHostileTenant(b *testing.B) {
	const fileBytes = 64 * mib
	prepare := func(b *testing.B, mount string) func(int64) error {
		path := filepath.Join(mount, "file")
		harness.Must(b, writeFile(path, pattern(0, 0, fileBytes), true))
		fd := int(openFile(b, path, syscall.O_DIRECT).Fd())
		return func(int64) error {
			return errorOf(syscall.Pread(fd, make([]byte, 4*kib), rand.Int64N(fileBytes)&^4095))
		}
	}
	block := pattern(0, 0, mib)
	for name, start := range map[string]func(b *testing.B, mount string){
		"1000 threads": func(b *testing.B, mount string) { swarm(b, 1000, prepare(b, mount)) },
		"creates": func(b *testing.B, mount string) {
			swarm(b, 8, func(serial int64) error { return writeFile(fmt.Sprint(mount, "/", serial), block[:100], false) })
		},
		"full quota": func(b *testing.B, mount string) {
			swarm(b, 8, func(serial int64) error { return writeFile(fmt.Sprint(mount, "/", serial%256), block, false) })
		},
	} {
		b.Run(name, func(b *testing.B) {
			d := harness.New(b)
			d.Start()
			d.AddBacking("disk", "--emulate", "hdd-15k")
			read := prepare(b, d.Volume("v", "--reference", "hdd-5400"))
			start(b, d.Volume("hostile", "--reference", "hdd-5400", "--size", "128M"))
			time.Sleep(2 * time.Second)
			const served = `vsdfs_volume_reference_seconds_total{volume="v"}`
			before := d.Metrics()[served]
			for b.Loop() {
				harness.Must(b, read(0))
			}
			b.ReportMetric((d.Metrics()[served]-before)/b.Elapsed().Seconds(), "attainment")
			b.ReportMetric(memoryInUse(d)/mib, "daemon-MiB")
		})
	}
}
