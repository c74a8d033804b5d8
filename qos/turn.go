package qos

import (
	"time"

	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// A request that waits asks whether to give up after firstCheck, then half as often each time.
const (
	firstCheck   = 100 * time.Millisecond
	longestCheck = time.Second
)

// A Turn is the right to have one request on a device. The zero value is ready, and a Turn can
// be used again after Done; it must not be copied.
type Turn struct {
	request sched.Request
	gate    *Gate
	granted bool // under gate.mu
	ready   chan struct{}
	then    *func() // under gate.mu; if not nil, it is called instead of a send to ready
}

// Ask queues for a turn and reports whether it was granted at once, which touches no timer,
// channel or heap. If not, call Wait.
func (t *Turn) Ask(q *Queue, w Work) (granted bool) { return t.ask(q, w, nil) }

// AskThen is Ask with no goroutine to wait: a turn that is not granted at once has then called when it is.
// That must not block, nor use the gate.
func (t *Turn) AskThen(q *Queue, w Work, then func()) (granted bool) { return t.ask(q, w, &then) }

func (t *Turn) ask(q *Queue, w Work, then *func()) (granted bool) {
	g := q.gate
	t.gate, t.granted, t.then = g, false, then
	t.request.Work, t.request.Owner = w, t
	g.mu.Lock()
	at := now()
	g.device.Submit(at, q.core, &t.request)
	g.grantLocked(at, t)
	if granted = t.granted; !granted && t.ready == nil {
		t.ready = make(chan struct{}, 1)
	}
	g.mu.Unlock()
	return granted
}

// TakeBack reports whether it has kept the function of AskThen from being called. If so, call Wait.
func (t *Turn) TakeBack() bool {
	t.gate.mu.Lock()
	defer t.gate.mu.Unlock()
	t.then = nil
	return !t.granted
}

// Wait blocks until the turn is granted. During a long wait it asks giveUp now and then; once
// that says yes, it leaves the queue and returns false, and Done must not be called.
func (t *Turn) Wait(giveUp func() bool) (granted bool) {
	interval := firstCheck
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-t.ready:
			return true
		case <-timer.C:
		}
		if giveUp() && t.withdraw() {
			return false
		}
		interval = min(2*interval, longestCheck)
		timer.Reset(interval)
	}
}

func (t *Turn) withdraw() (withdrawn bool) {
	t.gate.change(func(now time.Duration) {
		if withdrawn = !t.granted; withdrawn {
			t.gate.device.Withdraw(now, &t.request)
		}
	})
	return withdrawn
}

// Done gives the turn back once the device has finished the request.
func (t *Turn) Done() { t.gate.change(func(now time.Duration) { t.gate.device.Done(now, &t.request) }) }

// EmptyCacheIfDue follows the write that the turn is for. It calls flush if the turn includes emptying the
// drive's cache: other volumes' syncs would otherwise pay for what writers leave there.
func (t *Turn) EmptyCacheIfDue(flush func()) {
	if t.request.EmptiesCache {
		start := now()
		flush()
		t.request.FlushTime = now() - start
	}
}
