package task

import (
	"sync"
	"syscall"
	"time"
)

// A long wait checks whether its caller is still there after Patience, and then ever more rarely.
const (
	Patience    = 100 * time.Millisecond
	maxPatience = 800 * time.Millisecond
)

// Gone reports whether there is no more point in waiting for c.
func (g *Group) Gone(c *Caller) bool { return g.Closing() || c.Gone() }

// Await waits to receive from ready, or fails with EINTR once the caller has gone.
func (g *Group) Await(c *Caller, ready <-chan struct{}) error {
	_, err := await(g, c, ready, func() error { return nil })
	return err
}

// AwaitResult waits for a result, unless the caller goes or hopeless gives an error first.
func (g *Group) AwaitResult(c *Caller, result <-chan error, hopeless func() error) error {
	got, err := await(g, c, result, hopeless)
	if err != nil {
		return err
	}
	return got
}

func await[T any](g *Group, c *Caller, ready <-chan T, hopeless func() error) (got T, err error) {
	select {
	case got = <-ready:
		return got, nil
	default:
	}
	c.WillPark()
	// Many short waits in a row count as one, or a killed program would sit through them all.
	if now := time.Now(); now.Sub(c.checkAt) > Patience {
		c.checkAt, c.checkEvery = now.Add(Patience), Patience
	}
	timer := time.NewTimer(time.Until(c.checkAt))
	defer timer.Stop()
	for {
		select {
		case got = <-ready:
			return got, nil
		case <-timer.C:
		}
		if g.Gone(c) {
			return got, syscall.EINTR
		} else if err := hopeless(); err != nil {
			return got, err
		}
		c.checkEvery = min(2*c.checkEvery, maxPatience)
		c.checkAt = time.Now().Add(c.checkEvery)
		timer.Reset(c.checkEvery)
	}
}

// AwaitCondition waits until a condition on what mu guards is met, looking again at each change.
func (g *Group) AwaitCondition(c *Caller, mu *sync.Mutex, change *Signal, met func() bool) error {
	for {
		mu.Lock()
		if met() {
			mu.Unlock()
			return nil
		}
		changed := change.Next()
		mu.Unlock()
		if err := g.Await(c, changed); err != nil {
			return err
		}
	}
}

// A Signal wakes everyone who waits for some state, guarded by the user's own lock, to change.
type Signal struct{ waiters chan struct{} }

// Next is closed by the next Broadcast.
func (s *Signal) Next() <-chan struct{} {
	if s.waiters == nil {
		s.waiters = make(chan struct{})
	}
	return s.waiters
}

// Broadcast wakes them.
func (s *Signal) Broadcast() {
	if s.waiters != nil {
		close(s.waiters)
		s.waiters = nil
	}
}
