package volume

import "syscall"

// OpenMode says what a handle can do to the mount's cache.
type OpenMode struct {
	Mappable bool // for writing
	Direct   bool // its writes go around the cache
}

// Open opens a regular file, and returns a handle that is unique in the volume.
func (v *Volume) Open(inode uint64, mode OpenMode) (handle uint64, err error) {
	n, err := v.hold(inode)
	if err != nil {
		return 0, err
	}
	return v.openHeld(n, mode), nil
}

func (v *Volume) openHeld(n *node, mode OpenMode) (handle uint64) {
	v.openMu.Lock()
	n.opens++
	v.open[n.inode] = n
	v.openMu.Unlock()
	v.noteOpen(n, mode)
	return v.lastHandle.Add(1)
}

// Release closes a handle that was opened with the given mode.
func (v *Volume) Release(c *Caller, inode uint64, mode OpenMode) {
	if n := v.close(inode, mode); n != nil {
		v.release(c, n)
	}
}

func (v *Volume) close(inode uint64, mode OpenMode) *node {
	v.openMu.Lock()
	defer v.openMu.Unlock()
	n := v.open[inode]
	if n == nil {
		return nil
	}
	if n.opens--; n.opens == 0 {
		delete(v.open, inode)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.noteCloseLocked(mode, n.opens == 0)
	return n
}

// opened finds an open file without touching Volume.mu, which may be waiting for the database.
func (v *Volume) opened(inode uint64) (*node, error) {
	v.openMu.RLock()
	n := v.open[inode]
	v.openMu.RUnlock()
	if n == nil {
		return nil, syscall.EBADF
	}
	return n, nil
}
