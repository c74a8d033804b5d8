package harness

import (
	"math/rand/v2"
	"os"
	"sync"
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
	file, block := DirectFile(t, path, 256)
	var reader sync.WaitGroup
	t.Cleanup(reader.Wait)
	reader.Go(func() {
		for t.Context().Err() == nil {
			if _, err := file.ReadAt(block, rand.Int64N(256)*4096); err != nil {
				t.Error(err)
				return
			}
		}
	})
}
