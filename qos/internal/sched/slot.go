package sched

import "time"

const (
	// maxSlotTime bounds a slot on the wall clock, and with it every other volume's wait.
	maxSlotTime = 40 * time.Millisecond
	// After minSlotTime, a slot ends for a guaranteed volume that was idle.
	minSlotTime = 10 * time.Millisecond
	// The work put in flight cannot be called back. It is kept small where a volume that falls
	// due would have to wait for it, and large where nobody else is about.
	spareBooking = 8 * time.Millisecond
	aloneBooking = 100 * time.Millisecond
	// stallLimit is how long one slow request may keep other volumes off the device.
	stallLimit = 100 * time.Millisecond

	// briefPause is always worth waiting out: it costs less than seeking away and back.
	briefPause = time.Millisecond
	// longPause is worth waiting out for a volume that is behind, if only spare time is lost.
	longPause = 25 * time.Millisecond

	minSeekingDepth = 4

	// arrayParallelism is more than one actuator gains by reordering its queue.
	arrayParallelism = 2.5
	// streamRun is how many requests in a row make a stream.
	streamRun = 16
)

// A slot gives a device that seeks to one queue for a while, so that its locality survives.
type slot struct {
	owner  *Queue
	tier   tier
	single bool // for one request
	start  time.Duration
	served time.Duration // reference time
}

func (d *Device) nextInSlot(now time.Duration) (*Request, time.Duration) {
	s := &d.slot
	var blockedUntil time.Duration // until when the owner's requests in flight keep others out
	if q := s.owner; q != nil {
		if q.inFlight > 0 {
			blockedUntil = max(d.progress, s.start) + stallLimit
		}
		switch {
		case q.waiting > 0 && !d.slotOver(now):
			if q.foreground.head == nil && q.programExpected(now) {
				return nil, max(q.programAt, now) + briefPause
			}
			return d.serveSlot(now)
		case q.waiting == 0 && q.inFlight == 0:
			if until := q.expectedUntil(d.pauseLimit(now)); now < until && !s.single {
				return nil, d.nextWake(until)
			}
			d.bill(q, s.tier, min(now-q.idleSince, longPause, now-d.waitingSince(now)))
			s.owner = nil
		}
	}

	q, t, starved := d.pick(now)
	switch {
	case q == nil:
		return nil, d.nextWake(0)
	case q != s.owner && now < blockedUntil && !d.overlaps(s.owner, q):
		return nil, blockedUntil
	case q == s.owner && !d.hasRoom(now, q, t, 0):
		return nil, d.whenStalled(now)
	}
	*s = slot{owner: q, tier: t, single: starved, start: now}
	return d.serveSlot(now)
}

// overlaps reports whether next may begin while the slot of last drains. On an array most members
// would stand idle meanwhile, and two queues that seek anyway have no locality to lose.
func (d *Device) overlaps(last, next *Queue) bool {
	members := d.traits.Parallelism
	return members >= arrayParallelism && max(last.run, next.run) < streamRun && float64(d.inFlight) < 2*members
}

// serveSlot starts the owner's next request, if the device has room for it.
func (d *Device) serveSlot(now time.Duration) (*Request, time.Duration) {
	s := &d.slot
	q := s.owner
	if !d.hasRoom(now, q, s.tier, now-s.start) {
		return nil, d.whenStalled(now)
	}
	if q.inFlight == 0 && q.idleSince > s.start && d.waiting > q.waiting {
		d.bill(q, s.tier, now-q.idleSince) // others waited out its pause
	}
	r := d.dispatch(now, q, s.tier)
	s.served += r.price
	return r, 0
}

// whenStalled is when to look again if nothing in flight finishes.
func (d *Device) whenStalled(now time.Duration) time.Duration {
	if d.waiting == d.slot.owner.waiting {
		return 0
	}
	return max(d.progress, now) + stallLimit
}

// waitingSince is the arrival of a request that is waiting now, as a sample of them all.
func (d *Device) waitingSince(now time.Duration) time.Duration {
	for _, h := range d.tiers {
		if q := h.top(); q != nil {
			return q.head().arrival
		}
	}
	return now
}

func (d *Device) slotOver(now time.Duration) bool {
	s := &d.slot
	a := s.owner.account
	switch {
	case s.single, s.served >= SlotLength, now-s.start >= maxSlotTime:
		return true
	case s.tier < spare && s.owner.foreground.head == nil && a.backLag(now) < -SlotLength && !s.owner.programExpected(now):
		return true // its program won the slot, and its flushes have had their due
	case a.strict.Load() && a.lag(now) < 0 && (!d.shared(now) || s.tier >= spare):
		return true // with nobody to seek away for, a strict volume is paced request by request
	}
	if q := d.tiers[guaranteed].top(); q != nil && q != s.owner && q.prompt(now) && q.used[guaranteed] <= s.owner.used[guaranteed] &&
		now-s.start+s.owner.booked >= minSlotTime {
		return true
	}
	return d.dueBefore(s.tier, s.owner)
}

// pauseLimit is the longest pause of the slot's owner that the device should sit out.
func (d *Device) pauseLimit(now time.Duration) time.Duration {
	q := d.slot.owner
	switch {
	case q.account.bestEffort.Load(), q.account.lag(q.idleSince) <= 0, d.dueBefore(q.dueTier(), q),
		d.starved(now, bestEffort):
		return briefPause
	case d.dueBefore(spare, q):
		return max(briefPause, d.traits.Random[0])
	}
	return longPause
}

// hasRoom reports whether q may put its next request in flight, elapsed into a slot of tier t.
func (d *Device) hasRoom(now time.Duration, q *Queue, t tier, elapsed time.Duration) bool {
	if q.inFlight == 0 {
		return true
	}
	r := q.head()
	cost := d.estimate(q, r)
	if cost == 0 {
		return true
	}
	depth := max(d.traits.Depth, minSeekingDepth)
	if d.follows(q, r) && d.traits.Parallelism < 2 {
		depth = 2 // enough to keep one actuator streaming; more would overtake each other
	}
	budget := aloneBooking
	if d.shared(now) {
		if budget = maxSlotTime - elapsed; t >= spare || r.Background {
			budget = min(budget, spareBooking)
		}
	}
	return q.inFlight < depth && float64(q.booked+cost) <= float64(budget)*d.traits.Parallelism
}
