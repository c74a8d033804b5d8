package volume

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrFenced is wrapped by the errors of a volume in which a bug has been met.
var ErrFenced = errors.New("it is out of service after an internal error")

// Contain keeps a panic from ending the daemon. Defer it, directly, wherever a goroutine enters the
// volume; err may be nil.
func (v *Volume) Contain(err *error) {
	if cause := recover(); cause != nil {
		if v.fence(cause); err != nil {
			*err = v.Fault()
		}
	}
}

// fence takes the volume out of service until the daemon's next start. Its memory may hold half of a
// change, and its locks may never be free again, so nothing more is committed. The change log has all
// that was acknowledged.
func (v *Volume) fence(cause any) {
	fault := fmt.Errorf("%w (%v); nothing is lost: restart the daemon, and report its log", ErrFenced, cause)
	if !v.fault.CompareAndSwap(nil, &fault) {
		return
	}
	v.log.Error("a bug was met; the volume is out of service until the daemon is restarted", "cause", cause, "stack", string(debug.Stack()))
	v.closing.Store(true)
	v.tasks.refuse()
	v.host.Stir()
	if k := v.kernel.Load(); k != nil {
		go (*k).Disconnect()
	}
}

// Fault says why the volume is fenced, or is nil.
func (v *Volume) Fault() error {
	if fault := v.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

// spawn runs f in the background, unless the volume has stopped.
func (v *Volume) spawn(f func()) bool {
	if !v.tasks.begin() {
		return false
	}
	go func() {
		defer v.tasks.end()
		defer v.Contain(nil)
		f()
	}()
	return true
}

// aside runs f, which may get stuck on a disk or in the kernel, where nothing has to wait for it.
func (v *Volume) aside(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() {
		var err error
		defer func() { result <- err }()
		defer v.Contain(&err)
		err = f()
	}()
	return result
}
