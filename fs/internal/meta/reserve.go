package meta

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// badger writes through mapped files, so a full disk kills it with SIGBUS, and so does a file that it
// cannot make. It is therefore never asked to write with too little room, and a reserve holds room to
// give it then.
const (
	// InodeBytes is the room that a free inode is good for: badger's smallest tables are this large.
	InodeBytes = 2 << 20

	reserveName       = "reserve"
	reserveInodesName = "reserve-inodes"
	reserveBytes      = 4 * memTableBytes // at least; it grows to compactionBytes
	workingBytes      = 2 * memTableBytes
	// Below lastBytes not even deletions are written.
	lastBytes = memTableBytes + memTableBytes/2
	// ComfortBytes is the room at which the reserve is made again, and all changes are allowed.
	ComfortBytes = reserveBytes + workingBytes + memTableBytes
)

type reserve struct {
	dir        string
	low        atomic.Bool
	tableBytes atomic.Int64

	mu   sync.Mutex // guards the rest, and the file
	held int64      // the size of the reserve
	lent bool       // it is not to be made again yet
}

// Low reports whether the state disk is so full that only changes which free space are allowed.
func (db *DB) Low() bool { return db.reserve.low.Load() }

// CheckSpace looks at the state disk's free space again, and updates Low.
func (db *DB) CheckSpace() { _, _ = db.reserve.ensure() }

// SpareBytes is the room that the database needs on its disk to go on as usual.
func (db *DB) SpareBytes() int64 { return ComfortBytes - workingBytes + db.reserve.compactionBytes() }

// compactionBytes is the room in which the compactions that the next write may set off can finish.
// They write their tables before they delete any: at most all that there are and the next, and in a
// large database the top levels and a dozen tables further down.
func (r *reserve) compactionBytes() int64 {
	tables := r.tableBytes.Load()
	return workingBytes + min(tables+tables/4, 16*memTableBytes+tables/8)
}

// canCompact reports whether compactions have room, with margin to spare, and would still have if
// another program took all that is free.
func (r *reserve) canCompact(free, margin int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	needed := r.compactionBytes()
	return free >= needed+margin && r.held+workingBytes >= needed
}

// lend gives up the reserve until takeBack is called, if a compaction would need it.
func (r *reserve) lend() (takeBack func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lent = r.free() < r.compactionBytes(); r.lent {
		r.dropLocked()
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.lent = false
	}
}

func (r *reserve) dropLocked() {
	_, _ = os.Remove(filepath.Join(r.dir, reserveName)), os.RemoveAll(filepath.Join(r.dir, reserveInodesName))
	r.held = 0
}

// ensure spends or rebuilds the reserve, and returns the room that is left. It fails with ENOSPC if
// it is not safe to write.
func (r *reserve) ensure() (free int64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	bytes, inodes := filepath.Join(r.dir, reserveName), filepath.Join(r.dir, reserveInodesName)
	free = r.free()
	if r.held == 0 {
		if info, err := os.Stat(bytes); err == nil && info.Size() >= reserveBytes && (free < ComfortBytes || exists(inodes)) {
			r.held = info.Size()
		}
	}
	want, left := int64(reserveBytes), int64(ComfortBytes-reserveBytes)
	if needed := r.compactionBytes(); r.held > 0 {
		want, left = (needed+memTableBytes-1)/memTableBytes*memTableBytes, needed
	}
	if r.held < want && free-(want-r.held) >= left && !r.lent {
		if errors.Join(allocate(bytes, want), takeInodes(inodes, int(want/InodeBytes))) == nil {
			r.held = want
		}
		free = r.free()
	}
	if free < workingBytes {
		r.dropLocked()
		free = r.free()
	}
	r.low.Store(r.held == 0 && free < ComfortBytes)
	if free < lastBytes {
		return free, fmt.Errorf("the disk of the state folder %s is full; free %d MiB and %d inodes there: %w",
			r.dir, ComfortBytes>>20, ComfortBytes/InodeBytes, unix.ENOSPC)
	}
	return free, nil
}

// free is the room on the disk, going by its bytes or by its inodes, whichever run out first.
func (r *reserve) free() int64 {
	const plenty = 1 << 50
	var st unix.Statfs_t
	if err := unix.Statfs(r.dir, &st); err != nil || st.Blocks == 0 {
		return plenty // there is no telling; let the write say what is wrong
	}
	free := int64(st.Bavail) * int64(st.Bsize) //nolint:unconvert // its type depends on the architecture
	if st.Files > 0 {
		free = min(free, int64(min(st.Ffree, plenty/InodeBytes))*InodeBytes)
	}
	return free
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func allocate(path string, bytes int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	return unix.Fallocate(int(f.Fd()), 0, 0, bytes)
}

func takeInodes(dir string, count int) error {
	err := os.MkdirAll(dir, 0o700)
	for i := 1; i < count && err == nil; i++ {
		err = os.WriteFile(filepath.Join(dir, strconv.Itoa(i)), nil, 0o600)
	}
	return err
}
