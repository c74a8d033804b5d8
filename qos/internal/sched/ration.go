package sched

import "time"

// Flash serves many requests at once, so spare work delays a volume that is owed in ways that no order
// of service prevents: inside the device, in the cache that a sync must empty, and on the host's cores.
// All that is not guaranteed is therefore rationed, for as long as guaranteed volumes are seen to be late.
const (
	// A volume is judged at most once in judgePause. If it is late, the ration is cut. If not, it grows:
	// quickly to half of what it was before a run of cuts, and slowly from there.
	judgePause     = 20 * time.Millisecond
	rationCut      = 4
	rationGain     = 1.03
	rationRecovery = 1.25
	// Whatever happens, those with no guarantee keep minRation. The others' may fall to leastRation.
	minRation   = 0.05
	leastRation = 0.01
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
	limit, safe float64
	until       time.Duration
	needy       int // queues that wait, and share minRation
	cutAt       time.Duration
	late        *Account // that it was cut for, and does not bind; nil if there were several

	// The spare work of the period that began at since, and the rate of the one before.
	taken, since time.Duration
	rate         float64
	// All such work so far.
	started, finished time.Duration
}

func (r *ration) holds(now time.Duration) bool { return r.limit > 0 && now < r.until }

func (r *ration) binds(now time.Duration, q *Queue) bool { return r.holds(now) && r.late != q.account }

// count follows each change of q.
func (r *ration) count(q *Queue) {
	needy := q.waiting > 0 && !q.admission.Guaranteed && !q.account.strict.Load()
	if needy && !q.needy {
		r.needy++
	} else if !needy && q.needy {
		r.needy--
	}
	q.needy = needy
}

// use is the recent rate of spare work.
func (r *ration) use(now time.Duration) float64 {
	if elapsed := now - r.since; elapsed >= judgePause {
		r.rate, r.taken, r.since = float64(r.taken)/float64(elapsed), 0, now
	}
	return r.rate
}

// takeRation notes that q is given time that is not guaranteed, and reports whether that is rationed.
func (d *Device) takeRation(now time.Duration, q *Queue, cost time.Duration) (rationed bool) {
	r := &d.ration
	r.use(now)
	if r.started += cost; r.holds(now) && r.late == q.account {
		return false
	} else if r.taken += cost; !r.holds(now) {
		return false
	}
	part := r.limit / float64(max(len(d.wake)+len(d.tiers[overcommitted])+len(d.tiers[bestEffort]), 1))
	if !q.admission.Guaranteed {
		part = max(part, minRation/float64(max(r.needy, 1)))
	}
	pause := min(float64(cost)/part, float64(starvationLimit))
	q.rationAt = max(q.rationAt, now-rationCredit) + time.Duration(pause)
	return true
}

// cutRation says that a guaranteed volume is late, or for nil several, and that other work on this device may be why.
func (d *Device) cutRation(now time.Duration, late *Account) {
	r := &d.ration
	use := r.use(now)
	switch {
	case d.traits.Seeks:
		return
	case r.holds(now):
		if use = min(use, r.limit); r.late != late {
			r.late = nil
		}
		if now-r.cutAt < judgePause {
			return
		}
	case use < minRation:
		return
	default:
		r.late = late
	}
	if !r.holds(now) || r.limit >= r.safe {
		r.safe = use / 2
	}
	r.limit, r.until, r.cutAt = max(use/rationCut, leastRation), now+rationLife, now
}

// raiseRation says that a guaranteed volume which might have been late was not.
func (d *Device) raiseRation(now time.Duration) {
	r := &d.ration
	if !r.holds(now) {
		return
	}
	if r.limit = max(r.limit*rationGain, min(r.limit*rationRecovery, r.safe)); r.limit < aloneDepth {
		r.until = now + rationLife
	}
}

// judge goes by a request that has just finished. A volume with a deep queue catches up by going first, so
// it says nothing about the ration unless it is far behind.
func (d *Device) judge(now time.Duration, done *Request) {
	q := done.queue
	if !q.admission.Guaranteed || done.Background || done.price == 0 || now-q.judgedAt < judgePause || !d.shared(now) {
		return
	}
	lag, before, shallow := q.account.lag(now), q.judgedLag, q.shallow(now)
	q.judgedAt, q.judgedLag = now, lag
	behind := lag > SlotLength || shallow && lag > laggerThreshold
	// Only what was on the device with it can have held it up.
	excess, beside := now-done.arrival-done.referenceLatency(), d.ration.started-done.finishedAt
	switch {
	case behind && lag >= before, done.first && done.tier == guaranteed && min(excess, 2*beside) > firstSlack:
		d.cutRation(now, q.account)
	case shallow && !behind:
		d.raiseRation(now)
	}
}
