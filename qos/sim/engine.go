package sim

import (
	"container/heap"
	"context"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// A queuer orders one drive's requests, as a sched.Device does.
type queuer interface {
	submit(now time.Duration, r *request)
	next(now time.Duration) (r *request, retryAt time.Duration)
	done(now time.Duration, r *request)
}

// A station is a drive with its queuer.
type station struct {
	queuer  queuer
	serve   func(now time.Duration, r learn.Request) (done time.Duration)
	armedAt time.Duration
}

// A request is one of a client's outstanding requests. It is used again and again.
type request struct {
	sched.Request
	client *client
	phase  int
	issued time.Duration
}

type eventKind uint8

const (
	begin  eventKind = iota // the phase of a request that stands for it
	ready                   // a request is free to be drawn again
	issue                   // it has been drawn and its time has come
	finish                  // the drive has served it
	retry                   // the queuer asked to be called
)

type event struct {
	at      time.Duration
	order   uint64 // breaks ties, first come first
	kind    eventKind
	request *request
	station *station
}

type engine struct {
	events events
	order  uint64
}

func (e *engine) schedule(at time.Duration, kind eventKind, r *request, s *station) {
	e.order++
	e.events = append(e.events, event{at, e.order, kind, r, s})
	heap.Fix(&e.events, len(e.events)-1) // Push would allocate
}

func (e *engine) pop() event {
	first, last := e.events[0], len(e.events)-1
	e.events[0], e.events = e.events[last], e.events[:last]
	if last > 0 {
		heap.Fix(&e.events, 0)
	}
	return first
}

// play runs the clients until end.
func play(ctx context.Context, clients []*client, end time.Duration, progress func(float64)) error {
	var e engine
	for _, c := range clients {
		for i, p := range c.Phases {
			e.schedule(p.Start, begin, &request{client: c, phase: i}, c.station)
		}
	}
	for n := 0; len(e.events) > 0 && e.events[0].at < end; n++ {
		ev := e.pop()
		e.handle(ev)
		if n%(1<<16) == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			progress(float64(ev.at) / float64(end))
		}
	}
	return nil
}

func (e *engine) handle(ev event) {
	now, r, s := ev.at, ev.request, ev.station
	switch ev.kind {
	case begin:
		for range r.client.begin(now, r.phase) {
			e.schedule(now, ready, &request{client: r.client, phase: r.phase}, s)
		}
		return
	case ready, issue:
		if r.phase != r.client.phase {
			return
		}
		if ev.kind == ready {
			if due := r.client.draw(r); due > now {
				e.schedule(due, issue, r, s)
				return
			}
		}
		r.issued, r.Owner = now, r
		s.queuer.submit(now, r)
	case finish:
		s.queuer.done(now, r)
		r.client.count(now, r)
		e.schedule(now+r.client.Phases[r.phase].Think, ready, r, s)
	case retry:
		if s.armedAt == now {
			s.armedAt = 0
		}
	}
	e.dispatch(now, s)
}

func (e *engine) dispatch(now time.Duration, s *station) {
	for {
		r, retryAt := s.queuer.next(now)
		if r == nil {
			if retryAt != 0 && (s.armedAt == 0 || retryAt < s.armedAt) {
				s.armedAt = max(retryAt, now+1)
				e.schedule(s.armedAt, retry, nil, s)
			}
			return
		}
		placed := r.Work.Request
		placed.Address += r.client.base
		e.schedule(max(s.serve(now, placed), now+1), finish, r, s)
	}
}

type events []event

func (h events) Len() int      { return len(h) }
func (h events) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h events) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].order < h[j].order
}
func (h *events) Push(x any) { *h = append(*h, x.(event)) }
func (h *events) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
