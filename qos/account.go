package qos

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

var epoch = time.Now()

// now is the scheduler's wall clock.
func now() time.Duration { return time.Since(epoch) }

// An Account is one volume's reference clock, shared by its queues on every device.
type Account struct {
	core    *sched.Account
	calling atomic.Bool // Cores has it listed
	caller  caller

	mu     sync.Mutex
	queues []*Queue
}

// NewAccount returns a best-effort account.
func NewAccount() *Account { return &Account{core: sched.NewAccount()} }

// SetPromise changes the reference; nil means best-effort. A strict account gets no spare time.
func (a *Account) SetPromise(reference *learn.Model, strict bool) {
	sched.SetPromise(a.core, now(), reference, strict)
	a.mu.Lock()
	queues := slices.Clone(a.queues)
	a.mu.Unlock()
	for _, q := range queues {
		q.gate.change(func(now time.Duration) { q.gate.device.Review(now, q.core) })
	}
}

// Hold keeps the account backlogged until Release, while its program waits for something other
// than a turn.
func (a *Account) Hold() { sched.Hold(a.core, now(), 1, false) }

// Release ends a Hold.
func (a *Account) Release() { sched.Hold(a.core, now(), -1, false) }

// Throttle is Hold for a writer that waits for room in the cache, until resume is called.
func (a *Account) Throttle() (resume func()) {
	sched.Hold(a.core, now(), 1, true)
	return func() { sched.Hold(a.core, now(), -1, true) }
}

// Deliver says that a program has read bytes which were read ahead for it as [Extra] work.
func (a *Account) Deliver(bytes int64) { sched.Deliver(a.core, bytes) }

// Charge bills the account for work that reached no scheduled device.
func (a *Account) Charge(w Work) { sched.Charge(a.core, now(), w) }

// Usage returns what the account has been served so far.
func (a *Account) Usage() Usage { return sched.UsageOf(a.core, now()) }

// Recent returns the latest transfers, in the order in which they finished.
func (a *Account) Recent() []Served { return a.core.Recent() }

// Watch calls watch, which must not block, with every transfer that finishes before stop is called.
func (a *Account) Watch(watch func(Served)) (stop func()) { return a.core.Watch(watch) }
