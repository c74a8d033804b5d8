package qos

import (
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// A Gate hands out turns on one physical device, in real time.
type Gate struct {
	mu      sync.Mutex
	device  *sched.Device
	timer   *time.Timer
	armedAt time.Duration // when the timer fires; 0 if it is not set
}

// NewGate returns the gate of an idle device that behaves as model says.
func NewGate(model *learn.Model) *Gate {
	return &Gate{device: sched.NewDevice(model.Traits())}
}

// Load reports on the device.
func (g *Gate) Load() Load {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.device.Load(now())
}

// change applies f to the scheduler and starts whatever may then go.
func (g *Gate) change(f func(now time.Duration)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	at := now()
	f(at)
	g.grantLocked(at, nil)
}

// grantLocked starts every request that may go. It wakes their owners, except that of own.
func (g *Gate) grantLocked(at time.Duration, own *Turn) {
	for {
		r, retryAt := g.device.Next(at)
		if r == nil {
			g.armLocked(at, retryAt)
			return
		}
		t := r.Owner.(*Turn)
		switch t.granted = true; {
		case t == own:
		case t.then != nil:
			(*t.then)()
		default:
			t.ready <- struct{}{}
		}
	}
}

// armLocked makes sure that the scheduler is asked again no later than retryAt. A late timer
// loses nothing: clocks are absolute, so the overshoot becomes lag and is repaid.
func (g *Gate) armLocked(at, retryAt time.Duration) {
	if retryAt == 0 || g.armedAt != 0 && g.armedAt <= retryAt {
		return
	}
	g.armedAt = retryAt
	if g.timer == nil {
		g.timer = time.AfterFunc(retryAt-at, func() { g.change(func(time.Duration) { g.armedAt = 0 }) })
	} else {
		g.timer.Reset(retryAt - at)
	}
}

// A Queue is one account's way onto one device.
type Queue struct {
	gate *Gate
	core *sched.Queue
}

// NewQueue returns an overcommitted queue that bills a.
func (g *Gate) NewQueue(a *Account) *Queue {
	q := &Queue{gate: g, core: sched.NewQueue(a.core)}
	a.mu.Lock()
	a.queues = append(a.queues, q)
	a.mu.Unlock()
	return q
}

// Admit changes the queue's standing on its device.
func (q *Queue) Admit(a Admission) {
	q.gate.change(func(now time.Duration) { q.gate.device.Admit(now, q.core, a) })
}

// Totals returns what the device has spent on the queue.
func (q *Queue) Totals() Totals {
	q.gate.mu.Lock()
	defer q.gate.mu.Unlock()
	return q.core.Totals
}

// Deep reports whether the queue's program keeps many requests outstanding.
func (q *Queue) Deep() bool { return q.core.Deep() }
