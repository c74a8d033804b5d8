package volume

import (
	"context"
	"sync"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/qos"
)

// A long wait checks whether its caller is still there after patience, and then ever more rarely.
const (
	patience    = 100 * time.Millisecond
	maxPatience = 800 * time.Millisecond
)

// A Thread is what carries a request.
type Thread interface {
	// WillBlock is called before a wait in a system call, so that other requests can be carried
	// meanwhile; WillPark before a wait in Go, which leaves the system's thread free for them.
	WillBlock()
	WillPark()
	// AwaitsKernel is called before a wait that only the answers to further requests can end, and its
	// result after it.
	AwaitsKernel() (done func())
	// Gone reports whether nobody wants the answer any more.
	Gone() bool
}

// A Program is who makes a request. Asking it anything is slow, so no lock may be held.
type Program interface {
	InGroup(gid uint32) bool
	Capable(capability int) bool
	// SkipsAtime reports whether it sees the volume through a noatime mount.
	SkipsAtime() bool
}

// A Caller is the maker of one request at a time. The zero value is the daemon itself.
type Caller struct {
	UID, GID uint32 // known only when it makes a file
	Thread   Thread
	Program  Program
	turn     qos.Turn
	doubt    time.Duration // between two checks of a wait
	doubtAt  time.Time     // the next one
}

// Until returns a caller that gives up when ctx ends.
func Until(ctx context.Context) *Caller { return &Caller{Thread: contextThread{ctx}} }

type contextThread struct{ context.Context }

func (contextThread) WillBlock()           {}
func (contextThread) WillPark()            {}
func (contextThread) AwaitsKernel() func() { return func() {} }
func (t contextThread) Gone() bool         { return t.Err() != nil }

func (c *Caller) willBlock() {
	if c.Thread != nil {
		c.Thread.WillBlock()
	}
}

func (c *Caller) willPark() {
	if c.Thread != nil {
		c.Thread.WillPark()
	}
}

func (c *Caller) awaitsKernel() (done func()) {
	if c.Thread == nil {
		return func() {}
	}
	return c.Thread.AwaitsKernel()
}

func (c *Caller) inGroup(gid uint32) bool { return c.Program == nil || c.Program.InGroup(gid) }

func (c *Caller) capable(capability int) bool {
	return c.Program == nil || c.Program.Capable(capability)
}

func (v *Volume) gone(c *Caller) bool { return v.closing.Load() || c.Thread != nil && c.Thread.Gone() }

// await waits to receive from ready, or fails with EINTR once the caller has gone.
func (v *Volume) await(c *Caller, ready <-chan struct{}) error {
	select {
	case <-ready:
		return nil
	default:
	}
	c.willPark()
	// Many short waits in a row count as one, or a killed program would sit through them all.
	if now := time.Now(); now.Sub(c.doubtAt) > patience {
		c.doubtAt, c.doubt = now.Add(patience), patience
	}
	timer := time.NewTimer(time.Until(c.doubtAt))
	defer timer.Stop()
	for {
		select {
		case <-ready:
			return nil
		case <-timer.C:
		}
		if v.gone(c) {
			return syscall.EINTR
		}
		c.doubt = min(2*c.doubt, maxPatience)
		c.doubtAt = time.Now().Add(c.doubt)
		timer.Reset(c.doubt)
	}
}

// awaitResult waits for a result, unless the caller goes or hopeless gives an error first.
func (v *Volume) awaitResult(c *Caller, result <-chan error, hopeless func() error) error {
	c.willPark()
	for pause := patience; ; pause = min(2*pause, maxPatience) {
		select {
		case err := <-result:
			return err
		case <-time.After(pause):
		}
		if v.gone(c) {
			return syscall.EINTR
		} else if err := hopeless(); err != nil {
			return err
		}
	}
}

// awaitCondition waits until a condition on what mu guards is met, looking again at each change.
func (v *Volume) awaitCondition(c *Caller, mu *sync.Mutex, change *signal, met func() bool) error {
	for {
		mu.Lock()
		if met() {
			mu.Unlock()
			return nil
		}
		changed := change.next()
		mu.Unlock()
		if err := v.await(c, changed); err != nil {
			return err
		}
	}
}

// A signal wakes everyone who waits for some state, guarded by the user's own lock, to change.
type signal struct{ waiters chan struct{} }

func (s *signal) next() <-chan struct{} {
	if s.waiters == nil {
		s.waiters = make(chan struct{})
	}
	return s.waiters
}

func (s *signal) broadcast() {
	if s.waiters != nil {
		close(s.waiters)
		s.waiters = nil
	}
}
