package volume

import (
	"errors"
	"fmt"
	"syscall"
)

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
	n.failure = &failure{errno: errnoOfFailure(err), told: map[uint64]bool{}}
	if n.site != nil {
		n.site.volume.noteFailure(err)
	}
}

func errnoOfFailure(err error) syscall.Errno {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return syscall.ENOSPC
	}
	return syscall.EIO
}

func (v *Volume) noteFailure(err error) { v.failure.Store(uint32(errnoOfFailure(err))) }

// Failed reports whether TakeFailure has anything to say.
func (v *Volume) Failed() bool { return v.failure.Load() != 0 }

// TakeFailure returns an error if any of the volume's data has failed to reach a device since the
// last call. That is what syncfs(2) reports.
func (v *Volume) TakeFailure() error {
	if errno := v.failure.Swap(0); errno != 0 {
		return fmt.Errorf("some of what was written did not reach its backing: %w", syscall.Errno(errno))
	}
	return nil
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
