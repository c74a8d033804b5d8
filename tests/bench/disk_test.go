package bench

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// BenchmarkDisk measures streams, small requests and cache hits on the disk that holds $TMPDIR.
func BenchmarkDisk(b *testing.B) {
	harness.Need(b, "fio")
	harness.NeedRoot(b) // to empty the caches
	dir := b.TempDir()
	places := []place{volumeOn(b, mkdir(b, dir, "ours")), {"bare", mkdir(b, dir, "bare"), 0}}

	compare(b, "sequential-write", func(b *testing.B, p place) (requests, rate float64) {
		removeFile(b, p)
		return cold(fio("rw=write bs=1M size=1G end_fsync=1"))(b, p)
	}, places...)
	compare(b, "sequential-read", cold(fio("rw=read bs=1M size=1G")), places...)
	// A virtual machine's first use of a page of memory can cost more than reading into it.
	compare(b, "sequential-read-again", func(b *testing.B, p place) (requests, rate float64) {
		read := cold(fio("rw=read bs=1M size=1G"))
		first, _ := read(b, p)
		requests, rate = read(b, p)
		return first + requests, rate
	}, places...)
	for _, row := range [][2]string{
		{"direct-sequential-read", "rw=read bs=1M direct=1"},
		{"direct-sequential-write", "rw=write bs=1M direct=1"},
		{"direct-4K-read", "rw=randread bs=4k direct=1"},
		{"direct-4K-read-depth-16", "rw=randread bs=4k direct=1 ioengine=libaio iodepth=16"},
		{"4K-write-and-fsync", "rw=randwrite bs=4k fsync=1"},
	} {
		compare(b, row[0], fio(row[1]+" size=1G time_based runtime=1"), places...)
	}
	compare(b, "cached-4K-read", func(b *testing.B, p place) (requests, rate float64) {
		fio("rw=read bs=1M size=256M invalidate=0")(b, p)
		return fio("rw=randread bs=4k size=256M invalidate=0 time_based runtime=1")(b, p)
	}, places...)
	compare(b, "repeated-stat", func(b *testing.B, p place) (requests, rate float64) {
		var st unix.Stat_t
		path := filepath.Join(p.dir, "f")
		return timed(200_000, func(int) {
			if err := unix.Stat(path, &st); err != nil {
				b.Fatal(err)
			}
		})
	}, places...)
}

// removeFile gives the disk time to be done with "f", which a volume deletes only after a commit.
func removeFile(b *testing.B, p place) {
	_ = os.Remove(filepath.Join(p.dir, "f"))
	harness.Output(b, exec.Command("sync", p.dir))
	time.Sleep(time.Second)
}

func cold(work job) job {
	return func(b *testing.B, p place) (requests, rate float64) {
		dropCaches(b)
		return work(b, p)
	}
}

func dropCaches(b *testing.B) {
	unix.Sync()
	harness.Must(b, os.WriteFile("/proc/sys/vm/drop_caches", []byte("3"), 0))
}
