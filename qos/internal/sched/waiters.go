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
	// Another volume's bytes in flight stand for half of the request's price, or for minBooking.
	minBooking = time.Millisecond
	// A writer empties the cache after writing for flushRatio times as long as a flush of nothing takes.
	flushRatio    = 8
	minFlushBytes = 2 << 20
)

// waiters are the last two queues to have made such requests, the latest first.
type waiters [2]struct {
	queue *Queue
	until time.Duration
	price time.Duration // of that request
}

func (w *waiters) add(now time.Duration, r *Request) {
	if w[0].queue != r.queue {
		w[1] = w[0]
	}
	w[0].queue, w[0].until, w[0].price = r.queue, now+waiterMemory, r.price
}

// other reports whether one of them is not q, and gives the least price of such a one's request.
func (w *waiters) other(now time.Duration, q *Queue) (price time.Duration, found bool) {
	for _, waiter := range w {
		if waiter.queue != nil && waiter.queue != q && now < waiter.until && (!found || waiter.price < price) {
			price, found = waiter.price, true
		}
	}
	return price, found
}

func (d *Device) noteWaiter(now time.Duration, done *Request) {
	q := done.queue
	if !q.admission.Guaranteed || done.Background || done.Purpose != Asked || done.price == 0 {
		return
	}
	if q.shallow(now) {
		d.waiters.add(now, done)
	}
	if done.Kind == Sync || done.Kind == DataSync {
		d.syncers.add(now, done)
	}
}

// hasEnoughInFlight reports whether q's next request must wait for one of its own. The further behind it
// is, the more it may have.
func (d *Device) hasEnoughInFlight(now time.Duration, q *Queue, lag time.Duration) bool {
	price, found := d.waiters.other(now, q)
	if q.inFlight == 0 || !found {
		return false
	}
	if q.account.bestEffort.Load() {
		lag = 0
	}
	next := q.head()
	limit := max(max(price/2, minBooking).Seconds()*d.traits.BytesPerSecond[next.Op&1], float64(next.Size))
	return float64(q.bytes+next.Size) > limit*(1+float64(max(lag, 0))/float64(roomTime/2))
}

// followCache is told of each request that starts, and marks the writes that are to empty the cache.
func (d *Device) followCache(now time.Duration, r *Request) {
	r.EmptiesCache, r.FlushTime = false, 0
	switch {
	case r.Kind == Sync || r.Kind == DataSync:
		d.unflushed = 0
	case r.Kind == Transfer && r.Op == learn.Write:
		limit := max(flushRatio*d.traits.DataSync.Seconds()*d.traits.BytesPerSecond[learn.Write], minFlushBytes)
		_, needed := d.syncers.other(now, r.queue)
		if d.unflushed += r.Size; needed && float64(d.unflushed) >= limit {
			r.EmptiesCache, r.flushBytes, d.unflushed = true, d.unflushed, 0
		}
	}
}

// A flushCost is what emptying the cache adds to writing. A drive that takes writes faster than it can
// keep them is slower than its model beside a volume that syncs.
type flushCost struct {
	flushing, writing time.Duration
	until             time.Duration
}

const (
	flushWindow = time.Second // of writing
	flushPrior  = 50 * time.Millisecond
	flushMemory = 10 * time.Minute
	// Less than notableFlushCost may be the host's noise.
	notableFlushCost = 0.25
)

func (d *Device) noteFlush(now time.Duration, done *Request) {
	c := &d.flushCost
	if done.FlushTime == 0 {
		return
	} else if now >= c.until {
		*c = flushCost{}
	}
	writing := time.Duration(float64(done.flushBytes) / d.traits.BytesPerSecond[learn.Write] * 1e9)
	c.flushing += min(max(done.FlushTime-d.traits.DataSync, 0), 4*writing)
	if c.writing, c.until = c.writing+writing, now+flushMemory; c.writing > flushWindow {
		c.flushing, c.writing = c.flushing/2, c.writing/2
	}
}

// slowdown is 0 if there is none to speak of.
func (c *flushCost) slowdown(now time.Duration) float64 {
	if part := float64(c.flushing) / float64(c.writing+flushPrior); now < c.until && part >= notableFlushCost {
		return 1 + part
	}
	return 0
}
