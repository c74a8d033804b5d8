// Package task is what all the parts of a volume share: who asks ([Caller]), how to wait for something
// without outliving them, and the background work, whose bugs must not end the daemon ([Group]).
package task

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// stopPatience is how long a group that stops waits for work that a hung disk may be holding.
const stopPatience = 10 * time.Second

// ErrFenced is wrapped by the errors of a volume in which a bug has been met.
var ErrFenced = errors.New("it is out of service after an internal error")

// A Group is one volume's work.
type Group struct {
	Log     *slog.Logger
	OnFence func() // must not block

	fault   atomic.Pointer[error]
	mu      sync.Mutex // guards additions to running, and changes of closing
	closing atomic.Bool
	running sync.WaitGroup
}

// Begin counts a task in, unless the group is closing. Call End after it.
func (g *Group) Begin() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.Closing() {
		g.running.Add(1)
	}
	return !g.Closing()
}

// End counts a task out.
func (g *Group) End() { g.running.Done() }

// Go runs f as a task in the background, unless the group is closing.
func (g *Group) Go(f func()) bool {
	if !g.Begin() {
		return false
	}
	go func() {
		defer g.End()
		defer g.Contain(nil)
		f()
	}()
	return true
}

// GoUncounted runs f, which may get stuck on a disk or in the kernel, so that Stop does not wait for it.
func (g *Group) GoUncounted(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() {
		var err error
		defer func() { result <- err }()
		defer g.Contain(&err)
		err = f()
	}()
	return result
}

// Closing reports whether the group has been stopped or fenced.
func (g *Group) Closing() bool { return g.closing.Load() }

func (g *Group) refuse() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closing.Store(true)
}

// Stop refuses new tasks, ends all waits, and reports whether the other tasks ended in time.
func (g *Group) Stop() bool {
	g.refuse()
	select {
	case err := <-g.GoUncounted(func() error { g.running.Wait(); return nil }):
		return err == nil
	case <-time.After(stopPatience):
		return false
	}
}

// Contain keeps a panic from ending the daemon. Defer it, directly, wherever a goroutine enters the
// volume; err may be nil.
func (g *Group) Contain(err *error) {
	if cause := recover(); cause != nil {
		if g.Fence(cause); err != nil {
			*err = g.Fault()
		}
	}
}

// Fence takes the volume out of service until the daemon's next start. Its memory may hold half of a
// change, and its locks may never be free again, so nothing more is committed. The change log has all
// that was acknowledged.
func (g *Group) Fence(cause any) {
	fault := fmt.Errorf("%w (%v); nothing is lost: restart the daemon, and report its log", ErrFenced, cause)
	if g.fault.CompareAndSwap(nil, &fault) {
		g.Log.Error("a bug was met; the volume is out of service until the daemon is restarted", "cause", cause, "stack", string(debug.Stack()))
		g.refuse()
		g.OnFence()
	}
}

// Fault says why the volume is fenced, or is nil.
func (g *Group) Fault() error {
	if fault := g.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}
