package files

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// openFiles lets a request find its file without the volume's lock, which may be waiting for the database.
type openFiles struct {
	lastHandle atomic.Uint64

	mu       sync.RWMutex     // guards the rest, and File.opens
	byInode  map[uint64]*File // those that programs have open
	withData map[*File]bool   // those whose data file is open
}

func (o *openFiles) all() []*File {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return slices.Collect(maps.Values(o.byInode))
}

// OpenMode says what a handle can do to the mount's cache.
type OpenMode struct {
	Mappable bool // for writing
	Direct   bool // its writes go around the cache
}

// Open opens a regular file, and returns a handle that is unique in the volume.
func (v *Set) Open(inode uint64, mode OpenMode) (handle uint64, err error) {
	f, err := v.hold(inode)
	if err != nil {
		return 0, err
	}
	v.open.mu.Lock()
	f.opens++
	v.open.byInode[inode] = f
	v.open.mu.Unlock()
	f.noteOpen(mode)
	return v.open.lastHandle.Add(1), nil
}

// Opened finds a file that is open.
func (v *Set) Opened(inode uint64) (*File, error) {
	v.open.mu.RLock()
	defer v.open.mu.RUnlock()
	if f := v.open.byInode[inode]; f != nil {
		return f, nil
	}
	return nil, syscall.EBADF
}

// Close closes one of an inode's handles, which was opened with the given mode. It reports whether there was one.
func (v *Set) Close(c *task.Caller, inode uint64, mode OpenMode) bool {
	v.open.mu.Lock()
	f := v.open.byInode[inode]
	if f == nil {
		v.open.mu.Unlock()
		return false
	}
	if f.opens--; f.opens == 0 {
		delete(v.open.byInode, inode)
	}
	f.noteClose(mode, f.opens == 0)
	v.open.mu.Unlock()
	f.release(c)
	return true
}

// Attach says that a kernel now caches the volume, and how to reach that cache.
func (v *Set) Attach(k Kernel) { v.kernel.Store(&k) }

// Detach says that the kernel has gone, with all that it had open or remembered.
func (v *Set) Detach() {
	defer v.tasks.Contain(nil)
	if v.kernel.Store(nil); v.tasks.Fault() != nil {
		return
	}
	for _, f := range v.open.all() {
		for v.Close(task.Daemon(), f.Number, OpenMode{}) {
		}
	}
	v.Tree.ForgetAll()
}

// Disconnect fails all that the kernel has asked or will ask. It does not wait.
func (v *Set) Disconnect() {
	if k := v.kernel.Load(); k != nil {
		go (*k).Disconnect()
	}
}
