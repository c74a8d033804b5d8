package volume

import "syscall"

// An Opened is a new handle on a regular file.
type Opened struct {
	Handle uint64 // unique in the volume
	// StaleCache says that the mount's cache may not hold what the file does.
	StaleCache bool
}

// Open opens a regular file. cached says whether the handle will use the mount's cache.
func (v *Volume) Open(inode uint64, cached bool) (Opened, error) {
	n, err := v.hold(inode)
	if err != nil {
		return Opened{}, err
	}
	return v.openHeld(n, cached), nil
}

func (v *Volume) openHeld(n *node, cached bool) Opened {
	v.openMu.Lock()
	n.opens++
	v.open[n.inode] = n
	v.openMu.Unlock()
	o := Opened{Handle: v.lastHandle.Add(1)}
	if cached {
		n.mu.Lock()
		o.StaleCache, n.bypassed = n.bypassed, false
		n.mu.Unlock()
	}
	return o
}

// Release closes a handle.
func (v *Volume) Release(c *Caller, inode uint64) {
	v.openMu.Lock()
	n := v.open[inode]
	if n != nil {
		if n.opens--; n.opens == 0 {
			delete(v.open, inode)
		}
	}
	v.openMu.Unlock()
	if n != nil {
		v.release(c, n)
	}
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
