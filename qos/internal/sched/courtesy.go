package sched

import (
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// A program that waits for each reply also waits, inside a flash device, for all that is ahead of it there.
// So for a while after a guaranteed volume has made such a request, the others have little in flight. After
// a sync they also leave little in the drive's cache, which its next sync would have to empty.
const (
	waiterMemory = 10 * time.Second
	// A writer empties the cache after writing for flushRatio times as long as a flush of nothing takes.
	flushRatio    = 8
	minFlushBytes = 2 << 20
)

// waiters are the last two queues to have made such requests, the latest first.
type waiters [2]struct {
	queue *Queue
	until time.Duration
}

func (w *waiters) add(now time.Duration, q *Queue) {
	if w[0].queue != q {
		w[1] = w[0]
	}
	w[0].queue, w[0].until = q, now+waiterMemory
}

// haveOther reports whether one of them is not q.
func (w *waiters) haveOther(now time.Duration, q *Queue) bool {
	other := w[0]
	if other.queue == q {
		other = w[1]
	}
	return other.queue != nil && now < other.until
}

func (d *Device) noteWaiter(now time.Duration, done *Request) {
	q := done.queue
	if !q.admission.Guaranteed || done.Background || done.Purpose != Asked || done.price == 0 {
		return
	}
	if q.shallow(now) {
		d.waiters.add(now, q)
	}
	if done.Kind == Sync || done.Kind == DataSync {
		d.syncers.add(now, q)
	}
}

// hasEnoughInFlight reports whether q's next request must wait for one of its own. The further behind it
// is, the more it may have.
func (d *Device) hasEnoughInFlight(now time.Duration, q *Queue, lag time.Duration) bool {
	if q.inFlight == 0 || !d.waiters.haveOther(now, q) {
		return false
	}
	if q.account.bestEffort.Load() {
		lag = 0
	}
	return float64(q.lanes+lanesOf(q.head())) > float64(d.sharedDepth())*(1+float64(max(lag, 0))/float64(laggerThreshold))
}

// followCache is told of each request that starts, and marks the writes that are to empty the cache.
func (d *Device) followCache(now time.Duration, r *Request) {
	r.EmptiesCache = false
	switch {
	case r.Kind == Sync || r.Kind == DataSync:
		d.unflushed = 0
	case r.Kind == Transfer && r.Op == learn.Write:
		limit := max(flushRatio*d.traits.DataSync.Seconds()*d.traits.BytesPerSecond[learn.Write], minFlushBytes)
		if d.unflushed += r.Size; float64(d.unflushed) >= limit && d.syncers.haveOther(now, r.queue) {
			r.EmptiesCache, d.unflushed = true, 0
		}
	}
}
