package files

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

func (e *failure) unreported() bool { return e != nil && e.lastHandle == 0 }

func (f *File) fail(err error) {
	f.Lock()
	defer f.Unlock()
	f.failLocked(err)
}

func (f *File) failLocked(err error) {
	f.failure = &failure{errno: errnoOfFailure(err), told: map[uint64]bool{}}
	if f.site != nil {
		f.site.set.noteFailure(err)
	}
}

func errnoOfFailure(err error) syscall.Errno {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return syscall.ENOSPC
	}
	return syscall.EIO
}

func (v *Set) noteFailure(err error) { v.failure.Store(uint32(errnoOfFailure(err))) }

// Failed reports whether TakeFailure has anything to say.
func (v *Set) Failed() bool { return v.failure.Load() != 0 }

// TakeFailure returns an error if any of the volume's data has failed to reach a device since the
// last call. That is what syncfs(2) reports.
func (v *Set) TakeFailure() error {
	if errno := v.failure.Swap(0); errno != 0 {
		return fmt.Errorf("some of what was written did not reach its backing: %w", syscall.Errno(errno))
	}
	return nil
}

// failed reports whether f has a failure that no program knows of.
func (f *File) failed() bool {
	f.Lock()
	defer f.Unlock()
	return f.failure.unreported()
}

// report returns the failure that handle has yet to hear of. newest is the volume's newest handle.
func (f *File) report(handle, newest uint64) error {
	f.Lock()
	defer f.Unlock()
	e := f.failure
	if e.unreported() {
		e.lastHandle = newest
	}
	if e == nil || handle > e.lastHandle || e.told[handle] {
		return nil
	}
	e.told[handle] = true
	return e.errno
}
