package sched

import "time"

// Flash serves many requests at once, so spare work delays a volume that is owed in ways that no order
// of service prevents: inside the device, in the cache that a sync must empty, and on the host's cores.
// Spare time is therefore rationed for as long as guaranteed volumes are seen to be late.
const (
	// A volume is judged at most once in judgePause. If it is late, the ration is cut; if not, it grows.
	judgePause = 20 * time.Millisecond
	rationCut  = 4
	rationGain = 1.03
	// minRation leaves moves and best-effort volumes something, whatever happens.
	minRation = 0.05
	// rationLife is how long a ration outlasts the last volume that it could be judged by.
	rationLife = 2 * time.Second
	// rationCredit is how late a queue may come for its ration, as it does after a timer, and lose none.
	rationCredit = 2 * time.Millisecond

	// A program that has made no request for idleTime is idle. Its next is late if it takes firstSlack
	// longer than on the reference.
	idleTime   = 5 * time.Millisecond
	firstSlack = time.Millisecond
	// A program with no more requests outstanding than shallowDepth waits for each.
	shallowDepth = 2
)

// A ration bounds spare work, in seconds a second of what each request would take alone on the device.
type ration struct {
	limit float64
	until time.Duration
	cutAt time.Duration

	// The spare work of the period that began at since, and the rate of the one before.
	taken, since time.Duration
	rate         float64
}

func (r *ration) holds(now time.Duration) bool { return r.limit > 0 && now < r.until }

// use is the recent rate of spare work.
func (r *ration) use(now time.Duration) float64 {
	if elapsed := now - r.since; elapsed >= judgePause {
		r.rate, r.taken, r.since = float64(r.taken)/float64(elapsed), 0, now
	}
	return r.rate
}

// takeSpare notes that q is given spare time, and reports whether that is rationed.
func (d *Device) takeSpare(now time.Duration, q *Queue, cost time.Duration) (rationed bool) {
	r := &d.ration
	r.use(now)
	if r.taken += cost; !r.holds(now) {
		return false
	}
	takers := max(len(d.wake)+len(d.tiers[bestEffort]), 1)
	pause := min(float64(cost)*float64(takers)/r.limit, float64(starvationLimit))
	q.spareAt = max(q.spareAt, now-rationCredit) + time.Duration(pause)
	return true
}

// CutSpare says that a guaranteed volume is late, and that spare work on this device may be why.
func (d *Device) CutSpare(now time.Duration) {
	r := &d.ration
	use := r.use(now)
	switch {
	case d.traits.Seeks, now-r.cutAt < judgePause:
		return
	case r.holds(now):
		use = min(use, r.limit)
	case use < minRation:
		return
	}
	r.limit, r.until, r.cutAt = max(use/rationCut, minRation), now+rationLife, now
}

// judge goes by a request that has just finished. A volume with a deep queue catches up by going first, so
// it says nothing about the ration unless it is far behind.
func (d *Device) judge(now time.Duration, done *Request) {
	q, r := done.queue, &d.ration
	if !q.admission.Guaranteed || done.Background || done.price == 0 || now-q.judgedAt < judgePause || !d.shared(now) {
		return
	}
	lag, before, shallow := q.account.lag(now), q.judgedLag, done.depth <= shallowDepth
	q.judgedAt, q.judgedLag = now, lag
	behind := lag > SlotLength || shallow && lag > laggerThreshold
	switch {
	case behind && lag >= before, done.first && done.tier == guaranteed && now-done.arrival > done.referenceLatency()+firstSlack:
		d.CutSpare(now)
	case shallow && !behind && r.holds(now):
		r.limit, r.until = r.limit*rationGain, now+rationLife
		if r.limit > aloneDepth {
			r.until = now
		}
	}
}
