package sched

import (
	"slices"
	"time"
)

const (
	aloneDepth = 256
	// A request takes one more of a flash device's lanes for every laneBytes that it moves.
	laneBytes = 128 << 10
	// laggerThreshold is the lag at which a volume gets a quiet device to catch up on.
	laggerThreshold = 2 * maxTransitDebt
	// A guaranteed volume that makes room for it looks again after roomPoll, and waits roomTime at most.
	roomPoll = 2 * time.Millisecond
	roomTime = SlotLength / 2
)

func lanesOf(r *Request) int {
	if r.Kind != Transfer {
		return 1
	}
	return 1 + int(r.Size/laneBytes)
}

func (d *Device) sharedDepth() int { return d.traits.Depth + d.traits.Depth/2 + 1 }

// nextOnLane schedules a device that serves many requests at once and pays nothing to switch.
func (d *Device) nextOnLane(now time.Duration) (*Request, time.Duration) {
	if d.inFlight >= aloneDepth {
		return nil, 0
	}
	q, t, starved := d.pick(now)
	if q == nil {
		return nil, d.nextWake(0)
	}
	// A guaranteed volume that is behind always has a request on the device, however full that is.
	if d.shared(now) && d.inFlight >= d.sharedDepth() && (t != guaranteed || q.inFlight > 0) {
		return nil, d.nextWake(0)
	}
	// Going first is not enough for a volume that waits for each reply: it also queues inside
	// the device. While one lags, queues of lower rank leave it room.
	if l := d.lagging(now); l != nil && !starved && t != guaranteed && l.outranks(q, t) && d.lanesTaken+lanesOf(q.head()) > d.lanesBeside {
		if l.waiting+l.inFlight > 0 {
			return nil, d.nextWake(0)
		}
		return nil, d.nextWake(l.awaitedUntil())
	}
	return d.dispatch(now, q, t), 0
}

// makesRoom reports whether q, which is guaranteed and behind, leaves the device to the lagger. A deep
// queue can do that for a while, since it catches up quickly; it is then left to do so. A lagger that
// pauses would lose more by that than it gains.
func (d *Device) makesRoom(now time.Duration, q *Queue, lag time.Duration) bool {
	if q.catchingUp = lag >= roomTime || q.catchingUp && lag > roomPoll; q.catchingUp {
		return false
	}
	l := d.lagging(now)
	return l != nil && l.admission.Guaranteed && l.shallow(now) && l.usualPause() <= briefPause &&
		!q.shallow(now) && q.lanes+lanesOf(q.head()) > d.lanesBeside
}

// outranks reports whether q, which is behind, ranks before other, which is in tier t.
func (q *Queue) outranks(other *Queue, t tier) bool {
	own := q.dueTier()
	return other != q && (own < t || own == t && q.used[t] < other.used[t])
}

// awaitedUntil is how long an idle queue that is catching up keeps its room. A program that paces
// itself pauses longer as soon as its replies come sooner, so the wait goes by its longest pause.
func (q *Queue) awaitedUntil() time.Duration {
	if q.expectedUntil(longPause) == q.idleSince {
		return q.idleSince
	}
	return q.idleSince + min(2*slices.Max(q.pauses[:])+briefPause, longPause)
}

// lagging returns the queue that is catching up, if it is still at work.
func (d *Device) lagging(now time.Duration) *Queue {
	if l := d.lagger; l != nil && (l.account.bestEffort.Load() || l.waiting+l.inFlight == 0 && now >= l.awaitedUntil()) {
		d.lagger = nil
	}
	return d.lagger
}

// noteLag lets q, which has just been served, become or cease to be the one that is catching up.
func (d *Device) noteLag(now time.Duration, q *Queue) {
	lag := q.account.lag(now)
	switch {
	case lag <= 0 || q.lag(now) < 0 || q.account.bestEffort.Load():
		if d.lagger == q {
			d.lagger = nil
		}
	case lag > laggerThreshold && d.lagger != q:
		if l := d.lagging(now); l == nil || q.lagsWorse(now, l) {
			d.lagger = q
		}
	}
	if d.lagger == q { // half of the lanes at first, and fewer for as long as that does not help
		d.lanesBeside = max(int((d.traits.Parallelism+0.5)/2*float64(laggerThreshold)/float64(max(lag, laggerThreshold))), 1)
	}
}

// lagsWorse reports whether q should take l's place as the lagger.
func (q *Queue) lagsWorse(now time.Duration, l *Queue) bool {
	if q.admission.Guaranteed && l.admission.Guaranteed && q.shallow(now) != l.shallow(now) {
		return q.shallow(now)
	}
	return q.outranks(l, l.dueTier())
}
