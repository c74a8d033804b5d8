package demo

import (
	"context"
	crand "crypto/rand"
	"io"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

// warmUp is left out of every measurement: queues are still filling.
const warmUp = 500 * time.Millisecond

// workload is a way of reading one file.
type workload struct {
	fileBytes, requestBytes int64
	sequential              bool
	depth                   int
}

// speed puts a rate of requests into the unit that suits the workload.
func (w workload) speed(perSecond float64) string {
	if w.sequential {
		return units.Bandwidth(perSecond * float64(w.requestBytes))
	}
	return units.Count(perSecond) + " IOPS"
}

// job is a workload with its file.
type job struct {
	workload
	file io.ReaderAt
}

// emulatedFile lies at an address on an emulated drive, and reads at its pace.
type emulatedFile struct {
	file    *os.File
	drive   *backing.Emulator
	address int64
}

func (f emulatedFile) ReadAt(p []byte, offset int64) (int, error) {
	f.drive.Wait(learn.Request{Op: learn.Read, Address: f.address + offset, Size: int64(len(p))})
	return f.file.ReadAt(p, offset)
}

// writeRandom writes a file of random bytes, and opens it for reading with the given flags.
func writeRandom(path string, size int64, flags int) (*os.File, error) {
	data := make([]byte, size)
	_, _ = crand.Read(data) // it never fails
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if _, err := file.Write(data); err != nil {
		return nil, err
	}
	if err := file.Sync(); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_RDONLY|flags, 0)
}

// measure runs the jobs together, and gives the requests a second that each completed.
func measure(ctx context.Context, jobs []job, duration time.Duration, progress func(float64)) ([]float64, error) {
	ctx, stop := context.WithCancelCause(ctx)
	var readers sync.WaitGroup
	defer readers.Wait()
	defer stop(nil)

	from := time.Now().Add(warmUp)
	until := from.Add(duration)
	counts := make([]atomic.Int64, len(jobs))
	for i, j := range jobs {
		for range j.depth {
			readers.Go(func() {
				stop(j.read(ctx, func() {
					if now := time.Now(); now.After(from) && now.Before(until) {
						counts[i].Add(1)
					}
				}))
			})
		}
	}
	for time.Now().Before(until) {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(50 * time.Millisecond):
			progress(1 - time.Until(until).Seconds()/(warmUp+duration).Seconds())
		}
	}
	rates := make([]float64, len(jobs))
	for i := range counts {
		rates[i] = float64(counts[i].Load()) / duration.Seconds()
	}
	return rates, nil
}

// read makes one request after another until ctx ends.
func (j job) read(ctx context.Context, completed func()) error {
	// O_DIRECT wants a buffer that is aligned to a page.
	buffer, err := unix.Mmap(-1, 0, int(j.requestBytes), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(buffer) }()
	blocks := j.fileBytes / j.requestBytes
	for block := int64(0); ctx.Err() == nil; block = (block + 1) % blocks {
		if !j.sequential {
			block = rand.Int64N(blocks)
		}
		if _, err := j.file.ReadAt(buffer, block*j.requestBytes); err != nil {
			return err
		}
		completed()
	}
	return nil
}
