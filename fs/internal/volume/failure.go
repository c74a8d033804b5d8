package volume

import "syscall"

// A failure is data that did not reach the device. As in the kernel, fsync reports it once to
// every handle that was open when it was first reported.
type failure struct {
	errno      syscall.Errno
	lastHandle uint64 // the newest handle to be told; 0 until the first has been
	told       map[uint64]bool
}

func (f *failure) unreported() bool { return f != nil && f.lastHandle == 0 }

func (n *node) fail(err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.failLocked(err)
}

func (n *node) failLocked(err error) {
	n.failure = &failure{errno: syscall.EIO, told: map[uint64]bool{}}
	if full(err) {
		n.failure.errno = syscall.ENOSPC
	}
}

// failed reports whether n has a failure that no program knows of.
func (n *node) failed() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.failure.unreported()
}

// report returns the failure that handle has yet to hear of. newest is the volume's newest handle.
func (n *node) report(handle, newest uint64) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	f := n.failure
	if f.unreported() {
		f.lastHandle = newest
	}
	if f == nil || handle > f.lastHandle || f.told[handle] {
		return nil
	}
	f.told[handle] = true
	return f.errno
}
