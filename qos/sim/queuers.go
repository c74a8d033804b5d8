package sim

import (
	"time"

	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// referenceClock is the daemon's scheduler.
type referenceClock struct{ device *sched.Device }

func (q referenceClock) submit(now time.Duration, r *request) {
	q.device.Submit(now, r.client.queue, &r.Request)
}

func (q referenceClock) done(now time.Duration, r *request) { q.device.Done(now, &r.Request) }

func (q referenceClock) next(now time.Duration) (*request, time.Duration) {
	r, retryAt := q.device.Next(now)
	if r == nil {
		return nil, retryAt
	}
	return r.Owner.(*request), 0
}

// firstCome passes each request straight to the drive.
type firstCome struct{ arrived *request }

func (q *firstCome) submit(_ time.Duration, r *request) { q.arrived = r }
func (q *firstCome) done(time.Duration, *request)       {}

func (q *firstCome) next(time.Duration) (r *request, _ time.Duration) {
	r, q.arrived = q.arrived, nil
	return r, 0
}

// virtualClock is the YouChoose paper's baseline. Each request advances its tenant's clock by the
// inverse of its IOPS bound, whatever it costs the drive. The earliest clock gets the next slot,
// which holds as many requests as the bound allows in sched.SlotLength.
type virtualClock struct {
	depth, inFlight int
	flows           []*flow
	byClient        map[*client]*flow
	owner           *flow
	slotEnd         time.Duration // on the owner's clock
	floor           time.Duration // the clock of the last slot's owner when it began
}

type flow struct {
	waiting     []*request
	clock, step time.Duration
}

func (q *virtualClock) submit(_ time.Duration, r *request) {
	f := q.byClient[r.client]
	if f == nil {
		f = &flow{step: time.Duration(1e9 / r.client.IOPS)}
		q.byClient[r.client], q.flows = f, append(q.flows, f)
	}
	if len(f.waiting) == 0 {
		f.clock = max(f.clock, q.floor) // time away earns no credit
	}
	f.waiting = append(f.waiting, r)
}

func (q *virtualClock) done(time.Duration, *request) { q.inFlight-- }

func (q *virtualClock) next(time.Duration) (*request, time.Duration) {
	if q.inFlight >= q.depth {
		return nil, 0
	}
	if f := q.owner; f == nil || len(f.waiting) == 0 || f.clock >= q.slotEnd {
		q.owner = nil
		for _, f := range q.flows {
			if len(f.waiting) > 0 && (q.owner == nil || f.clock < q.owner.clock) {
				q.owner = f
			}
		}
		if q.owner == nil {
			return nil, 0
		}
		q.floor, q.slotEnd = q.owner.clock, q.owner.clock+sched.SlotLength
	}
	f := q.owner
	r := f.waiting[0]
	f.waiting, f.clock = f.waiting[1:], f.clock+f.step
	q.inFlight++
	return r, 0
}
