package tests

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var moveSeed = flag.Uint64("move-seed", 1, "the seed of TestChangesSurviveAThousandMoves")

// twins are a file in a volume and one in a plain directory, which get the same changes.
type twins struct {
	files, appenders [2]*os.File
	size             int64
	random           *rand.Rand
}

const twinBytes = 512 << 10

func (w *twins) both(change func(i int) error) error { return errors.Join(change(0), change(1)) }

func (w *twins) step() error {
	offset := w.random.Int64N(twinBytes)
	data := noise(w.random.Uint64(), 1+w.random.IntN(20_000))
	switch kind := w.random.IntN(20); {
	case kind < 7:
		w.size = max(w.size, offset+int64(len(data)))
		return w.both(func(i int) error { _, err := w.files[i].WriteAt(data, offset); return err })
	case kind < 10:
		w.size += int64(len(data))
		return w.both(func(i int) error { _, err := w.appenders[i].Write(data); return err })
	case kind < 12:
		w.size = offset
		return w.both(func(i int) error { return w.files[i].Truncate(offset) })
	case kind < 13:
		return w.both(func(i int) error {
			return unix.Fallocate(int(w.files[i].Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, int64(len(data)))
		})
	case kind < 17 && w.size > 0:
		return w.both(func(i int) error { return w.store(w.files[i], data, offset%w.size) })
	}
	return w.compare()
}

// store writes through a shared mapping.
func (w *twins) store(file *os.File, data []byte, offset int64) error {
	mapped, err := unix.Mmap(int(file.Fd()), 0, int(w.size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	copy(mapped[offset:], data)
	return unix.Munmap(mapped)
}

// compare drops the mount's cache first, so that it reads what the backing holds.
func (w *twins) compare() error {
	fd := int(w.files[0].Fd())
	if err := errors.Join(unix.SyncFileRange(fd, 0, 0, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT), unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)); err != nil {
		return err
	}
	var contents [2][]byte
	err := w.both(func(i int) (err error) {
		contents[i], err = io.ReadAll(io.NewSectionReader(w.files[i], 0, w.size+1))
		return err
	})
	if err == nil && !bytes.Equal(contents[0], contents[1]) {
		err = fmt.Errorf("%s (%d bytes) differs from its twin (%d bytes)", w.files[0].Name(), len(contents[0]), len(contents[1]))
	}
	return err
}

func TestChangesSurviveAThousandMoves(t *testing.T) {
	t.Parallel()
	const files, rounds = 20, 50
	t.Logf("seed %d", *moveSeed)
	m := startMover(t)
	m.Run("volume", "set", "v", "--reference", "best-effort")
	dirs := [2]string{m.mnt, t.TempDir()}
	var stop atomic.Bool
	var steps atomic.Int64
	var workers sync.WaitGroup
	halt := sync.OnceFunc(func() {
		stop.Store(true)
		workers.Wait()
	})
	defer halt()
	for n := range files {
		w := &twins{random: rand.New(rand.NewPCG(*moveSeed, uint64(n)))}
		harness.Must(t, w.both(func(i int) (err error) {
			path := filepath.Join(dirs[i], fmt.Sprint(n))
			if w.files[i], err = os.Create(path); err == nil {
				w.appenders[i], err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
			}
			return err
		}))
		workers.Go(func() {
			var err error
			for ; err == nil && !stop.Load(); steps.Add(1) {
				err = w.step()
				time.Sleep(time.Duration(steps.Load()%20) * time.Millisecond) // the moves need the CPU too
			}
			if err := errors.Join(err, w.both(func(i int) error { return errors.Join(w.files[i].Close(), w.appenders[i].Close()) })); err != nil {
				t.Error(err)
			}
		})
	}
	for round := 0; round < rounds && !t.Failed(); round++ {
		m.Run("file", "move", m.mnt, "--to", []string{"b", "a"}[round%2])
	}
	halt()
	moves := m.Metrics()[`vsdfs_moves_total{cause="ordered",result="done"}`]
	if t.Logf("%v moves, %d changes and checks", moves, steps.Load()); moves != files*rounds || steps.Load() < files*rounds {
		t.Errorf("want %d moves, and at least as many changes", files*rounds)
	}
	m.Restart()
	for n := range files {
		want, err := os.ReadFile(filepath.Join(dirs[1], fmt.Sprint(n)))
		harness.Must(t, err)
		m.expectData(filepath.Join(m.mnt, fmt.Sprint(n)), want)
	}
}

// BenchmarkMoveStall reports the slowest direct read or write of a file while it moves between two
// emulated SSDs, beside the slowest in as long a time without a move.
func BenchmarkMoveStall(b *testing.B) {
	const size, block = 256 << 20, 4096
	m := startMover(b, "--emulate", "sata-ssd")
	m.AddBacking("c", "--emulate", "sata-ssd")
	m.Run("volume", "move", "v", "--to", "c")
	file, err := os.OpenFile(m.put("file", noise(1, size)), os.O_RDWR|syscall.O_DIRECT, 0)
	harness.Must(b, err)
	defer file.Close()
	buffer, err := unix.Mmap(-1, 0, block, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	harness.Must(b, err, file.Sync())
	slowest := func(until func() bool) (worst time.Duration) {
		for i := 0; !until(); i++ {
			start := time.Now()
			_, err := []func([]byte, int64) (int, error){file.ReadAt, file.WriteAt}[i%2](buffer, rand.Int64N(size/block)*block)
			worst = max(worst, time.Since(start))
			harness.Must(b, err)
		}
		return worst
	}
	var moving time.Duration
	for i := 0; b.Loop(); i++ {
		moved := make(chan error, 1)
		o := m.begin("file", "move", file.Name(), "--to", []string{"b", "c"}[i%2])
		go func() { moved <- o.finish() }()
		moving = max(moving, slowest(func() bool { return len(moved) > 0 }))
		harness.Must(b, <-moved)
	}
	end := time.Now().Add(b.Elapsed())
	still := slowest(func() bool { return time.Now().After(end) })
	b.ReportMetric(moving.Seconds()*1000, "stall-ms")
	b.ReportMetric(still.Seconds()*1000, "still-ms")
}
