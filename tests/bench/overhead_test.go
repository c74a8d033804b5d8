package bench

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/moby/sys/mountinfo"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// mergerfsOptions is its fastest mode.
const mergerfsOptions = "cache.files=off,use_ino,minfreespace=1M,security_capability=false," +
	"cache.attr=120,cache.entry=120,cache.negative_entry=120"

// BenchmarkOverhead measures what a request costs where the device costs nothing: over tmpfs.
func BenchmarkOverhead(b *testing.B) {
	harness.Need(b, "fio", "mergerfs", "tar")
	ram, err := os.MkdirTemp("/dev/shm", "vsdfs-bench-")
	harness.Must(b, err)
	b.Cleanup(func() { harness.Must(b, os.RemoveAll(ram)) })
	places := []place{volumeOn(b, mkdir(b, ram, "ours")), mergerfsOn(b, mkdir(b, ram, "peer")), {"bare", mkdir(b, ram, "bare"), 0}}
	for _, p := range places {
		fio("rw=write bs=1M size=256M end_fsync=1")(b, p)
	}
	for _, row := range [][2]string{
		{"4K-random-read", "rw=randread bs=4k direct=1"},
		{"4K-random-read-4-jobs", "rw=randread bs=4k direct=1 numjobs=4"},
		{"4K-random-write", "rw=randwrite bs=4k direct=1"},
		{"4K-buffered-write", "rw=write bs=4k"},
		{"1M-read", "rw=read bs=1M direct=1"},
		{"1M-write", "rw=write bs=1M direct=1"},
	} {
		compare(b, row[0], fio(row[1]+" size=256M time_based runtime=1"), places...)
	}
	compare(b, "4K-random-read-on-busy-cores", besideHogs(fio("rw=randread bs=4k direct=1 size=256M time_based runtime=1")), places...)
	compare(b, "untar", untar(b, filepath.Join(ram, "src.tar")), places...)
}

// besideHogs does the work while other programs compute on every core.
func besideHogs(work job) job {
	return func(b *testing.B, p place) (requests, rate float64) {
		for range runtime.NumCPU() {
			hog := exec.Command("sh", "-c", "while :; do :; done")
			harness.Must(b, hog.Start())
			defer func() { _, _ = hog.Process.Kill(), hog.Wait() }()
		}
		return work(b, p)
	}
}

// untar unpacks Go's own source; each file counts as a request.
func untar(b *testing.B, archive string) job {
	goroot := strings.TrimSpace(harness.Output(b, exec.Command("go", "env", "GOROOT")))
	files := float64(strings.Count(harness.Output(b, exec.Command("tar", "cvf", archive, "-C", goroot, "src")), "\n"))
	return func(b *testing.B, p place) (requests, rate float64) {
		into, err := os.MkdirTemp(p.dir, "")
		harness.Must(b, err)
		_, rate = timed(1, func(int) { harness.Output(b, exec.Command("tar", "xf", archive, "-C", into)) })
		return files, files * rate
	}
}

func mergerfsOn(b *testing.B, dir string) place {
	mount := b.TempDir()
	cmd := exec.Command("mergerfs", "-f", "-o", mergerfsOptions, dir, mount)
	harness.Must(b, cmd.Start())
	b.Cleanup(func() {
		if exec.Command("fusermount3", "-u", mount).Run() != nil {
			_ = cmd.Process.Signal(os.Interrupt)
		}
		_ = cmd.Wait()
	})
	harness.Eventually(b, func() error {
		if mounted, _ := mountinfo.Mounted(mount); !mounted {
			return errors.New("mergerfs has not mounted")
		}
		return nil
	})
	return place{"mergerfs", mount, cmd.Process.Pid}
}
