package sched

import (
	"math"
	"time"
)

// A tier is a rank among the queues of a device; a lower one is served first.
type tier uint8

const (
	guaranteed    tier = iota // behind its clock, and admitted
	overcommitted             // behind its clock
	spare                     // ahead of its clock
	bestEffort                // has no clock
	tierCount
)

const (
	// starvationLimit is how long a tier waits before it is given one request out of turn.
	starvationLimit = 500 * time.Millisecond
	// Best-effort work gets one part of spare time for every sparePerBestEffort that others take,
	// or one greedy volume would hold up a move for ever.
	sparePerBestEffort = 3
)

// classify puts q in the tier that it belongs to now.
func (d *Device) classify(now time.Duration, q *Queue) {
	a := q.account
	lag := q.lag(now)
	q.backDue = lag < 0 || a.backLag(now) >= 0 || q.flushStarves(now) // in spare time no clock counts
	d.ration.count(q)
	t, wakeAt := q.dueTier(), now
	switch {
	case q.waiting == 0 || d.hasEnoughInFlight(now, q, lag):
		q.byTier.leave()
		q.byWake.leave()
		return
	case a.bestEffort.Load():
		t = bestEffort
	case lag < 0:
		t, wakeAt = spare, now-lag
	}
	held := t == spare && a.strict.Load()
	if !held && t != guaranteed && d.ration.binds(now, q) && now < q.rationAt {
		if held = true; t != spare || q.rationAt < wakeAt {
			wakeAt = q.rationAt
		}
	}
	if t == guaranteed && d.makesRoom(now, q, lag) {
		held, wakeAt = true, now+roomPoll
	}
	if held && !d.traits.Seeks {
		wakeAt += q.lump()
	}
	if held || t == spare {
		d.wake.put(&q.byWake, wakeAt)
	} else {
		q.byWake.leave()
	}
	if held {
		q.byTier.leave()
		return
	}
	if len(d.tiers[t]) == 0 {
		d.unservedSince[t] = now
	}
	q.used[t] = max(q.used[t], d.lastUsed[t]) // time away earns no credit
	key := q.used[t]
	if t == guaranteed && q.inFlight == 0 && (!d.traits.Seeks || q.prompt(now)) { // it goes first
		key -= math.MaxInt64 / 2
	}
	d.tiers[t].put(&q.byTier, key)
}

// wakeDue moves the queues whose clock the wall clock has reached into their due tier.
func (d *Device) wakeDue(now time.Duration) {
	for len(d.wake) > 0 && d.wake[0].key <= now {
		d.classify(now, d.wake.top())
	}
}

// pick chooses the queue that is to go first. A starved one is owed a single request.
func (d *Device) pick(now time.Duration) (q *Queue, t tier, starved bool) {
	for _, t := range [...]tier{overcommitted, bestEffort} {
		if d.starved(now, t) {
			return d.tiers[t].top(), t, true
		}
	}
	for _, t := range [...]tier{guaranteed, overcommitted} {
		for q := d.tiers[t].top(); q != nil; q = d.tiers[t].top() {
			if q.lag(now) >= 0 {
				return q, t, false
			}
			d.classify(now, q) // another device has served the account meanwhile
		}
	}
	if len(d.tiers[spare]) == 0 || len(d.tiers[bestEffort]) > 0 && d.bestEffortCredit > 0 {
		return d.tiers[bestEffort].top(), bestEffort, false
	}
	return d.tiers[spare].top(), spare, false
}

func (d *Device) starved(now time.Duration, t tier) bool {
	return len(d.tiers[t]) > 0 && now-d.unservedSince[t] >= starvationLimit
}

// dueBefore reports whether a queue other than q is behind its clock in a tier stronger than t.
func (d *Device) dueBefore(t tier, q *Queue) bool {
	for _, h := range d.tiers[:min(t, spare)] {
		if len(h) > 1 || len(h) == 1 && h.top() != q {
			return true
		}
	}
	return false
}

// bill counts device time against the tier in which q was served.
//
// Queues that are behind take turns by device time, not by lag. While the device keeps up, each
// catches up either way. When it cannot, a volume that asks for too much then pays alone, where
// serving the furthest behind would drag every other volume down to its lag.
func (d *Device) bill(q *Queue, t tier, cost time.Duration) {
	q.Totals.DeviceTime += cost
	switch t {
	case guaranteed:
		q.used[t] += time.Duration(float64(cost) / min(max(q.admission.Share, minShare), 1))
	case overcommitted:
		q.used[t] += cost
	case spare: // q.used counts reference time here, at dispatch
		d.bestEffortCredit = min(d.bestEffortCredit+cost/sparePerBestEffort, maxSlotTime)
	case bestEffort:
		q.used[t] += cost
		d.bestEffortCredit = max(d.bestEffortCredit-cost, -maxSlotTime)
	}
}

// nextWake is the earlier of at and the time when a waiting queue falls due; 0 means never.
func (d *Device) nextWake(at time.Duration) time.Duration {
	if len(d.wake) > 0 && (at == 0 || d.wake[0].key < at) {
		return d.wake[0].key
	}
	return at
}
