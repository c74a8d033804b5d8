package harness

import (
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
)

// DirectFile makes a file of blocks, and opens it past the page cache with an aligned buffer.
func DirectFile(t *testing.T, path string, blocks int) (*os.File, []byte) {
	t.Helper()
	block, err := syscall.Mmap(-1, 0, 4096, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	Must(t, err, os.WriteFile(path, make([]byte, blocks*len(block)), 0o644))
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_DIRECT, 0)
	Must(t, err)
	t.Cleanup(func() { Must(t, file.Close(), syscall.Munmap(block)) })
	Must(t, file.Sync())
	return file, block
}

// KeepReading reads at random from a new file until the test ends.
func KeepReading(t *testing.T, path string) {
	t.Helper()
	const blocks = 256
	_, block := DirectFile(t, path, blocks)
	ReadRandomly(t, path, int64(blocks*len(block)))
}

// ReadRandomly reads a file past the cache until stop is called, or the test ends.
func ReadRandomly(t *testing.T, path string, size int64) (stop func()) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECT, 0)
	Must(t, err)
	buffer, err := syscall.Mmap(-1, 0, 4096, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	Must(t, err)
	var stopped atomic.Bool
	var reader sync.WaitGroup
	reader.Go(func() {
		for err == nil && !stopped.Load() && t.Context().Err() == nil {
			_, err = file.ReadAt(buffer, rand.Int64N(size/4096)*4096)
		}
	})
	stop = sync.OnceFunc(func() {
		stopped.Store(true)
		reader.Wait()
		Must(t, err, file.Close(), syscall.Munmap(buffer))
	})
	t.Cleanup(stop)
	return stop
}
