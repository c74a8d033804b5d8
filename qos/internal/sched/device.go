package sched

import (
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

const (
	// sharedMemory is how long a device counts as shared after two queues have used it.
	sharedMemory = time.Second
	// slowdownWindow is the modelled time over which the observed slowdown is averaged.
	slowdownWindow = 20 * time.Second
	slowdownPrior  = time.Second
)

// A Device schedules the requests of many queues onto one physical device.
type Device struct {
	traits learn.Traits

	tiers            [tierCount]heap
	lastUsed         [tierCount]time.Duration // Queue.used of the last one served
	unservedSince    [tierCount]time.Duration
	wake             heap
	bestEffortCredit time.Duration

	slot             slot   // if the device seeks
	lagger           *Queue // if it does not
	lanesBeside      int    // that may be taken while the lagger catches up
	ration           ration
	waiters, syncers waiters
	flushCost        flushCost
	unflushed        int64 // bytes written since the drive's cache was emptied

	waiting, inFlight int
	lanesTaken        int
	lastArrived       *Queue
	sharedUntil       time.Duration
	lastQueue         *Queue // of the last transfer dispatched
	lastEnd           int64

	changed  time.Duration
	progress time.Duration // when a request last finished, or the device left idleness
	// billed is the device time that a request would have been billed had it always been in
	// flight: requests in flight together split the time between them.
	billed             time.Duration
	busy               time.Duration
	observed, modelled time.Duration
}

// Load is how a device is doing.
type Load struct {
	Busy time.Duration // time with a request in service; it only grows
	// Slowdown is recent service time over what the device's model expects.
	Slowdown float64
	// Stalled is how long requests have been in service with none finishing.
	Stalled time.Duration
	// Shared says that more than one queue has used the device within the last second.
	Shared bool
}

// NewDevice returns an idle device.
func NewDevice(traits learn.Traits) *Device { return &Device{traits: traits} }

// Submit adds r to q. Call Next afterwards.
func (d *Device) Submit(now time.Duration, q *Queue, r *Request) {
	r.first = false
	if q.waiting+q.inFlight == 0 {
		q.notePause(now - q.idleSince)
		if r.first = now-q.idleSince >= idleTime; r.first && !r.Background {
			q.promptUntil = now + SlotLength
		}
	}
	if d.lastArrived != q {
		if d.lastArrived != nil {
			d.sharedUntil = now + sharedMemory
		}
		d.lastArrived = q
	}
	r.queue, r.arrival, r.finishedAt = q, now, d.ration.finished
	q.account.countWaiting(now, r, 1)
	q.list(r).push(r)
	q.waiting++
	d.waiting++
	if q.list(r).head == r {
		d.classify(now, q)
	}
}

// Withdraw takes back a request that Next has not returned. Call Next afterwards.
func (d *Device) Withdraw(now time.Duration, r *Request) {
	q := r.queue
	q.list(r).remove(r)
	q.waiting--
	d.waiting--
	q.account.countWaiting(now, r, -1)
	d.classify(now, q)
}

// Admit changes q's standing. Call Next afterwards.
func (d *Device) Admit(now time.Duration, q *Queue, a Admission) {
	if a.Guaranteed && !q.admission.Guaranteed {
		q.account.guarantees.Add(1)
	} else if !a.Guaranteed && q.admission.Guaranteed {
		q.account.guarantees.Add(-1)
	}
	q.admission = a
	d.Review(now, q)
}

// Review takes note of a change to the promise of q's account. Call Next afterwards.
func (d *Device) Review(now time.Duration, q *Queue) { d.classify(now, q) }

// Next returns a request to start now; call it until it returns none. Then call it again after
// any other call on d, or at retryAt if that is not 0.
func (d *Device) Next(now time.Duration) (r *Request, retryAt time.Duration) {
	if d.waiting == 0 {
		return nil, 0
	}
	d.wakeDue(now)
	if d.traits.Seeks {
		return d.nextInSlot(now)
	}
	return d.nextOnLane(now)
}

// Done records that a request returned by Next has finished. Call Next afterwards.
func (d *Device) Done(now time.Duration, r *Request) {
	d.advance(now)
	q := r.queue
	cost, service := d.billed-r.billedAt, now-r.start
	d.progress = now
	d.inFlight--
	d.lanesTaken -= lanesOf(r)
	if q.inFlight--; !r.Background {
		q.forProgram, q.programAt = q.forProgram-1, now
	}
	q.lanes, q.bytes = q.lanes-lanesOf(r), q.bytes-r.Size
	if q.booked -= r.estimate; r.tier != guaranteed {
		d.ration.finished += r.estimate
	}
	switch r.Kind {
	case Transfer:
		q.Totals.Service[r.Op].observe(service)
		// Only one that had the device to itself tells its speed. On flash, waking one that waited takes as long.
		if cost == service && !r.EmptiesCache && (d.traits.Seeks || r.start == r.arrival) {
			d.observe(service, r.estimate)
		}
	case Sync, DataSync:
		q.syncing--
	}
	if q.waiting+q.inFlight == 0 {
		q.idleSince = now
	}
	q.account.complete(now, r)
	d.bill(q, r.tier, cost)
	d.classify(now, q)
	if !d.traits.Seeks {
		d.noteLag(now, q)
		d.noteWaiter(now, r)
		d.noteFlush(now, r)
		d.judge(now, r)
	}
}

// Load reports on the device.
func (d *Device) Load(now time.Duration) Load {
	d.advance(now)
	l := Load{Busy: d.busy, Shared: d.shared(now), Slowdown: float64(d.observed+slowdownPrior) / float64(d.modelled+slowdownPrior)}
	if l.Slowdown = max(l.Slowdown, d.flushCost.slowdown(now)); d.inFlight > 0 {
		l.Stalled = now - d.progress
	}
	return l
}

func (d *Device) dispatch(now time.Duration, q *Queue, t tier) *Request {
	d.advance(now)
	r := q.head()
	q.list(r).remove(r)
	if q.passed++; r.Background {
		q.passed, q.flushAt = 0, now
	} else {
		q.forProgram++
	}
	r.estimate = d.estimate(q, r)
	r.tier, r.start, r.billedAt = t, now, d.billed
	d.followCache(now, r)
	switch r.Kind {
	case Transfer:
		d.lastQueue, d.lastEnd = q, r.Address+r.Size
		if q.run++; r.Address != q.end {
			q.run = 0
		}
		q.end = d.lastEnd
	case Sync, DataSync:
		q.syncing++
	}
	if d.inFlight == 0 {
		d.progress = now
	}
	d.waiting--
	d.inFlight++
	d.lanesTaken += lanesOf(r)
	q.waiting--
	q.inFlight++
	q.lanes, q.bytes = q.lanes+lanesOf(r), q.bytes+r.Size
	if q.waiting+q.inFlight > shallowDepth && r.Kind == Transfer {
		q.deepAt = now
	}
	q.booked += r.estimate

	switch rationed := t != guaranteed && d.takeRation(now, q, r.estimate); {
	case t != spare:
		q.account.dispatch(now, r, time.Hour)
	case rationed: // it comes on top of the promise
		q.account.dispatch(now, r, 0)
	default: // spare time is held against a volume for one slot at most
		q.account.dispatch(now, r, SlotLength)
	}
	if q.lastPrice = r.price; r.depth >= deepDepth {
		q.deepUntil = now + depthMemory
	}
	if deep := now < q.deepUntil; deep != q.Deep() {
		q.deep.Store(deep)
	}
	d.lastUsed[t], d.unservedSince[t] = max(d.lastUsed[t], q.used[t]), now
	if t == spare {
		q.used[t] += r.price
	}
	d.classify(now, q)
	return r
}

func (d *Device) follows(q *Queue, r *Request) bool {
	return r.Kind == Transfer && d.lastQueue == q && d.lastEnd == r.Address
}

func (d *Device) estimate(q *Queue, r *Request) time.Duration {
	if q.syncing > 0 && (r.Kind == Sync || r.Kind == DataSync) {
		return 0 // it joins the commit under way
	}
	return estimate(&d.traits, r.Work, d.follows(q, r)) + r.Scatter
}

func (d *Device) shared(now time.Duration) bool { return now < d.sharedUntil }

func (d *Device) advance(now time.Duration) {
	if elapsed := now - d.changed; d.inFlight > 0 {
		d.busy += elapsed
		d.billed += elapsed / time.Duration(d.inFlight)
	}
	d.changed = now
}

func (d *Device) observe(service, expected time.Duration) {
	// One stall of the whole machine says nothing about the device.
	d.observed += min(service, 20*expected)
	d.modelled += expected
	if max(d.observed, d.modelled) > slowdownWindow {
		d.observed /= 2
		d.modelled /= 2
	}
}
