package bench

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// BenchmarkDisk measures streams and cache hits on the disk that holds $TMPDIR.
func BenchmarkDisk(b *testing.B) {
	harness.Need(b, "fio")
	harness.NeedRoot(b) // to empty the caches
	dir := b.TempDir()
	places := []place{volumeOn(b, mkdir(b, dir, "ours")), {"bare", mkdir(b, dir, "bare"), 0}}

	compare(b, "sequential-write", func(b *testing.B, p place) (requests, rate float64) {
		_ = os.Remove(filepath.Join(p.dir, "f"))
		return cold(fio("rw=write bs=1M size=1G end_fsync=1"))(b, p)
	}, places...)
	compare(b, "sequential-read", cold(fio("rw=read bs=1M size=1G")), places...)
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
