package meta

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// badger writes through mapped files, so a full disk kills it with SIGBUS. It is therefore never
// asked to write with less than workingBytes free, and a ballast file holds space to give it then.
const (
	ballastName  = "reserve"
	ballastBytes = 4 * memTableBytes
	workingBytes = 2 * memTableBytes
	// Below lastBytes not even deletions are written.
	lastBytes = memTableBytes + memTableBytes/2
	// ComfortBytes is the free space at which the ballast is made again, and all changes are allowed.
	ComfortBytes = ballastBytes + workingBytes + memTableBytes
)

type reserve struct {
	dir string
	low atomic.Bool

	mu   sync.Mutex
	held bool
}

// Low reports whether the state disk is so full that only changes which free space are allowed.
func (db *DB) Low() bool { return db.reserve.low.Load() }

// CheckSpace looks at the state disk's free space again, and updates Low.
func (db *DB) CheckSpace() { _ = db.reserve.ensure() }

// ensure spends or rebuilds the ballast, and fails with ENOSPC if it is not safe to write.
func (r *reserve) ensure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	path := filepath.Join(r.dir, ballastName)
	free := r.free()
	if !r.held {
		if info, err := os.Stat(path); err == nil && info.Size() == ballastBytes {
			r.held = true
		} else if free >= ComfortBytes {
			r.held = allocate(path) == nil
			free = r.free()
		}
	}
	if free < workingBytes {
		_ = os.Remove(path)
		r.held, free = false, r.free()
	}
	r.low.Store(!r.held && free < ComfortBytes)
	if free < lastBytes {
		return fmt.Errorf("the disk of the state folder %s is full; free %d MiB there: %w",
			r.dir, ComfortBytes>>20, unix.ENOSPC)
	}
	return nil
}

func (r *reserve) free() int64 {
	var st unix.Statfs_t
	if err := unix.Statfs(r.dir, &st); err != nil || st.Blocks == 0 {
		return 1 << 50 // there is no telling; let the write say what is wrong
	}
	return int64(st.Bavail) * int64(st.Bsize) //nolint:unconvert // its type depends on the architecture
}

func allocate(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	return unix.Fallocate(int(f.Fd()), 0, 0, ballastBytes)
}
