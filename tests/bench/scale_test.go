package bench

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// BenchmarkIdleVolumes measures a daemon with two backings and 100 mounted volumes, each used once.
func BenchmarkIdleVolumes(b *testing.B) {
	d := harness.Start(b)
	d.AddBacking("second")
	for i := range 100 {
		path := filepath.Join(d.Volume(fmt.Sprint("v", i)), "f")
		harness.Must(b, os.WriteFile(path, make([]byte, 1<<20), 0o644))
	}
	const settle, watch = 10 * time.Second, time.Minute
	time.Sleep(settle)
	before := cpuTime(b, d.PID())
	time.Sleep(watch)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*(cpuTime(b, d.PID())-before).Seconds()/watch.Seconds(), "%-of-a-core")
	b.ReportMetric(memoryMiB(b, d.PID(), "VmRSS"), "MiB")
}

const (
	bigDirectory = 100_000 // of the million files; a tenth, as at 100,000
	perDirectory = 1000
)

// BenchmarkMillionFiles compares operations among a million empty files with those among 100,000.
func BenchmarkMillionFiles(b *testing.B) {
	harness.NeedRoot(b)
	d := harness.Start(b)
	t := tree{b, d.Volume("many")}
	t.fill(0, 100_000)
	before := t.rates(100_000)
	t.fill(100_000, 1_000_000)
	b.ReportMetric(0, "ns/op")
	for operation, rate := range t.rates(1_000_000) {
		b.ReportMetric(before[operation]/rate, "x-time-"+operation)
	}
	b.ReportMetric(memoryMiB(b, d.PID(), "VmHWM"), "peak-MiB")
	d.Stop()
	start := time.Now()
	d.Start()
	b.ReportMetric(time.Since(start).Seconds(), "s-to-start")
	d.Kill()
	start = time.Now()
	d.Start()
	b.ReportMetric(time.Since(start).Seconds(), "s-to-recover")
}

type tree struct {
	b    *testing.B
	root string
}

// path puts every tenth file in one directory, and the rest in directories of about a thousand.
func (t tree) path(i int) string {
	if i%(1_000_000/bigDirectory) == 0 {
		return filepath.Join(t.root, "big", fmt.Sprint(i))
	}
	return filepath.Join(t.root, fmt.Sprint(i/perDirectory), fmt.Sprint(i))
}

func (t tree) check(err error) {
	if err != nil {
		t.b.Error(err)
	}
}

func (t tree) fill(from, to int) {
	const writers = 4
	mkdir(t.b, t.root, "big")
	var running sync.WaitGroup
	for w := range writers {
		running.Go(func() {
			for first := from + w*perDirectory; first < to; first += writers * perDirectory {
				t.check(os.Mkdir(filepath.Dir(t.path(first+1)), 0o755))
				for i := first; i < first+perDirectory && !t.b.Failed(); i++ {
					t.check(unix.Mknod(t.path(i), unix.S_IFREG|0o644, 0))
				}
			}
		})
	}
	running.Wait()
}

// rates times each operation on files chosen at random, with the kernel's caches empty.
func (t tree) rates(files int) map[string]float64 {
	const count = 5000
	random := rand.New(rand.NewPCG(1, 2))
	chosen := random.Perm(files)[:2*count]
	var st unix.Stat_t
	rates := map[string]float64{}
	dropCaches(t.b)
	_, rates["stat"] = timed(count, func(i int) { t.check(unix.Stat(t.path(chosen[count+i]), &st)) })
	_, rates["create"] = timed(count, func(i int) { t.check(os.WriteFile(t.path(chosen[i])+".new", []byte("x"), 0o644)) })
	_, rates["rename"] = timed(count, func(i int) { t.check(os.Rename(t.path(chosen[i])+".new", t.path(chosen[i])+".old")) })
	_, rates["unlink"] = timed(count, func(i int) { t.check(os.Remove(t.path(chosen[i]) + ".old")) })
	var names []os.DirEntry
	_, listings := timed(1, func(int) {
		dir, err := os.Open(filepath.Join(t.root, "big"))
		harness.Must(t.b, err)
		defer dir.Close()
		names, err = dir.ReadDir(0) // os.ReadDir would sort them too
		t.check(err)
	})
	rates["list"] = listings * float64(len(names))
	return rates
}
