package sched

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

const (
	// SlotLength is the reference time that one slot serves, and the most that spare time has a clock lead by.
	SlotLength = 80 * time.Millisecond
	// maxDebt bounds a clock's lag, so that an overload is not followed by a long monopoly.
	maxDebt = time.Second

	// A program is still waiting while its reply, and then its next request, cross the kernel.
	// That much of a pause is our time and not its own, but it cannot build up a real debt.
	transitTime           = 60 * time.Microsecond
	transitBytesPerSecond = 4e9
	maxTransitDebt        = 4 * time.Millisecond
	// A call that reaches no device has less to cross. Such calls cannot build up a large debt either:
	// no device could repay it.
	callTransit = 25 * time.Microsecond
	maxCallDebt = 16 * time.Millisecond
	// On a kernel file system such a call takes about this long, and copies its data at this rate.
	callTime           = 3 * time.Microsecond
	callBytesPerSecond = 2e9

	// depthMemory is how long a volume's queue depth is believed after it was last seen. A backing
	// that answers at once never lets the queue show, though the program keeps it full.
	depthMemory = 50 * time.Millisecond
	// Unless it is strict, a volume is owed 1/margin more than its model says, since models err.
	margin = 12
)

// An Account is one volume's reference clock: the time at which the reference would have finished
// all that the volume has been served.
type Account struct {
	mu        sync.Mutex
	reference *learn.Model
	traits    learn.Traits
	stream    *learn.Stream

	// Devices use these without the lock.
	clock atomic.Int64
	// Background work goes by a second clock, which all work advances, so that it holds up no program. That
	// is unless a writer or a sync may be waiting for it, or the volume is strict.
	backClock  atomic.Int64
	oneClock   atomic.Bool
	strict     atomic.Bool
	bestEffort atomic.Bool
	guarantees atomic.Int32 // its queues that are guaranteed

	outstanding      int // requests waiting or in service, and holds
	background       int // of those, the requests that are
	transfers, syncs int // the outstanding ones of these kinds
	awaited          int // calls, holds, and outstanding requests that a program waits for
	holds, throttled int // the latter are for want of room in the cache
	depth            int // the most transfers outstanding lately
	depthSeen        time.Duration
	changed          time.Duration
	transit          time.Duration // of the pause that began at changed
	returning        time.Duration // what is left of the last call's transit
	idle             time.Duration // of the reference, since the last transfer

	usage   Usage
	cache   ownCache
	calls   callMeter
	history history
}

// Usage is what an account has been served. All but Lag and Waiting only grow.
type Usage struct {
	Reference  time.Duration // what the work would have taken on the reference
	Backlogged time.Duration // time with a request waiting or in service
	// Attainment is Asked over Waited: the reference's time for what programs waited for, over the time
	// for which one did. Calls that reach no device count too, with the reference time in Calls.
	Asked, Waited, Calls time.Duration
	Throttled            time.Duration // the part of Waited for which a writer's cache was full
	Lag                  time.Duration // wall clock minus reference clock
	Forgiven             time.Duration // debt dropped past the bound: the promise was missed for good
	Waiting              int           // requests that wait for a turn
	// Requests and Bytes count, by learn.Op, the transfers that reached a device.
	Requests, Bytes [2]uint64
	Latency         time.Duration // the sum of those transfers' wait and service
	// ReferenceLatency is Latency for the same transfers, at the same depths, on the reference.
	ReferenceLatency time.Duration
	Wait             Histogram
}

// NewAccount returns a best-effort account.
func NewAccount() *Account {
	a := &Account{}
	a.bestEffort.Store(true)
	return a
}

// SetPromise changes the reference (nil for best-effort) and forgets the debt and the lead.
// Call [Device.Review] afterwards for each of the account's queues.
func SetPromise(a *Account, now time.Duration, reference *learn.Model, strict bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.advanceLocked(now)
	a.reference, a.stream = reference, nil
	if reference != nil {
		a.traits, a.stream = reference.Traits(), reference.NewStream()
	}
	a.strict.Store(strict && reference != nil)
	a.bestEffort.Store(reference == nil)
	a.clock.Store(int64(now))
	a.backClock.Store(int64(now))
	a.oneClock.Store(a.strict.Load() || a.holds > 0)
}

// Hold counts one more, or for -1 one fewer, of the waits of its program on something other than a
// device. They keep the account backlogged. throttled says that the wait is for room in the cache.
func Hold(a *Account, now time.Duration, n int, throttled bool) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.outstanding += n
	if a.awaited, a.holds = a.awaited+n, a.holds+n; throttled {
		a.throttled += n
	}
	a.oneClock.Store(a.strict.Load() || a.holds > 0)
	a.mu.Unlock()
}

// BeginCall says that a program has called on the volume, for anything at all.
func BeginCall(a *Account, now time.Duration) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.awaited++
	a.mu.Unlock()
}

// EndCall says that a call has been answered, which moved so many bytes. busy is how long it took if it
// never waited, and otherwise 0. The volume's next call should wait for pause.
func EndCall(a *Account, now time.Duration, bytes int, busy time.Duration) (pause time.Duration) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.awaited--
	if a.calls.calls++; busy > 0 {
		pause = a.calls.add(now, busy+callTransit)
	}
	a.returning = a.calls.transit(now)
	if a.transit = max(a.transit, a.returning); a.reference != nil {
		price := callTime + time.Duration(float64(bytes)*(1e9/callBytesPerSecond))
		a.usage.Asked += price
		a.usage.Calls += price
	}
	a.mu.Unlock()
	return pause
}

// Deliver says that a program has read bytes which were read ahead for it as Extra work.
func Deliver(a *Account, bytes int64) {
	a.mu.Lock()
	if a.reference != nil {
		a.usage.Asked += estimate(&a.traits, Work{Request: learn.Request{Op: learn.Read, Size: bytes}}, true)
	}
	a.mu.Unlock()
}

// Charge bills the account for work that needed no turn on any scheduled device.
func Charge(a *Account, now time.Duration, w Work) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.chargeLocked(now, w, SlotLength)
	a.mu.Unlock()
}

// UsageOf returns what the account has been served up to now.
func UsageOf(a *Account, now time.Duration) Usage {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.advanceLocked(now)
	u := a.usage
	if a.reference != nil {
		u.Lag = a.lag(now)
	}
	return u
}

func (a *Account) lag(now time.Duration) time.Duration { return now - time.Duration(a.clock.Load()) }

// backLag is lag for background work.
func (a *Account) backLag(now time.Duration) time.Duration {
	if a.oneClock.Load() {
		return a.lag(now)
	}
	return now - time.Duration(a.backClock.Load())
}

// advanceLocked brings the clock up to now. Devices read the time before they take their own
// lock, so now may be slightly in the past.
func (a *Account) advanceLocked(now time.Duration) {
	elapsed := now - a.changed
	if elapsed <= 0 {
		return
	}
	lag := a.lag(a.changed)
	a.changed = now
	if a.countWaitLocked(elapsed); a.throttled == 0 { // on a disk of its own, that writer would be going on
		a.cache.drain(elapsed)
	}
	if a.outstanding > 0 {
		a.usage.Backlogged += elapsed
	}
	if a.outstanding > a.background || a.outstanding > 0 && a.oneClock.Load() {
		if excess := lag + elapsed - maxDebt; excess > 0 && a.reference != nil {
			a.usage.Forgiven += excess
			a.clock.Store(int64(now - maxDebt))
		}
		return
	}
	// An idle clock runs with the wall clock, and earns no credit. Its lag outlasts a short pause, and fades
	// in a long one. A lead wears off, unless the volume is strict and so must not gain by pausing.
	transit, limit := elapsed, maxCallDebt
	if a.awaited == 0 {
		transit = min(elapsed, a.transit)
		if a.transit -= transit; a.calls.transit(now) == callTransit {
			limit = maxTransitDebt
		}
	}
	a.idle += elapsed - transit
	after := max(lag, min(lag+transit, limit))
	if after > 0 {
		after -= time.Duration(float64(after) * min(float64(elapsed-transit)/float64(maxDebt), 1))
	}
	if !a.strict.Load() {
		after = max(after, min(lag+elapsed, 0))
	}
	a.clock.Store(int64(now - after))
}

func (a *Account) countWaitLocked(elapsed time.Duration) {
	returned := min(elapsed, a.returning)
	if a.returning -= returned; a.awaited == 0 {
		elapsed = returned
	}
	if a.usage.Waited += elapsed; a.throttled > 0 {
		a.usage.Throttled += elapsed
	}
}

func (a *Account) countLocked(w Work, n int) {
	if a.outstanding += n; w.Background {
		a.background += n
	} else if w.Purpose == Asked {
		a.awaited += n
	}
	switch {
	case w.Kind == Transfer:
		a.transfers += n
	case w.Kind != Metadata && w.Purpose != Overhead:
		a.syncs += n
	}
}

// countWaiting notes that r has arrived or, for -1, has been withdrawn.
func (a *Account) countWaiting(now time.Duration, r *Request, n int) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.countLocked(r.Work, n)
	a.usage.Waiting += n
	a.mu.Unlock()
}

// dispatch starts r, and advances the clock to lead by maxLead at most.
func (a *Account) dispatch(now time.Duration, r *Request, maxLead time.Duration) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.usage.Waiting--
	a.usage.Wait.observe(now - r.arrival)
	if r.Kind == Transfer && (a.transfers >= a.depth || now-a.depthSeen > depthMemory) {
		a.depth, a.depthSeen = a.transfers, now
	}
	r.depth = a.transfers
	r.price = a.chargeLocked(now, r.Work, maxLead)
	a.mu.Unlock()
}

func (a *Account) complete(now time.Duration, r *Request) {
	a.mu.Lock()
	a.advanceLocked(now)
	a.countLocked(r.Work, -1)
	a.transit = transitTime
	if r.Kind == Transfer {
		a.transit += time.Duration(float64(r.Size) * (1e9 / transitBytesPerSecond))
		a.usage.Requests[r.Op]++
		a.usage.Bytes[r.Op] += uint64(r.Size)
		a.usage.Latency += now - r.arrival
		a.usage.ReferenceLatency += r.referenceLatency()
		a.history.add(Served{r.Request, r.depth, r.arrival, r.start - r.arrival, now - r.start, r.price})
	}
	a.mu.Unlock()
}

// chargeLocked advances the clock by the work's time on the reference, and returns that time.
func (a *Account) chargeLocked(now time.Duration, w Work, maxLead time.Duration) time.Duration {
	if a.reference == nil || w.Purpose == Overhead {
		return 0
	}
	var price time.Duration
	switch w.Kind {
	case Transfer:
		price = a.stream.Next(w.Request, a.idle, max(a.depth, 1))
		price += time.Duration(float64(w.Merged) * float64(a.traits.Sequential[w.Op&1]) / a.traits.Parallelism)
		a.idle = 0
	case Sync, DataSync: // those outstanding together share one commit, as they do on a journal
		if w.Reshapes {
			price = a.stream.Commit()
		} else {
			price = a.stream.Sync(w.Kind == DataSync)
		}
		price /= time.Duration(max(a.syncs, 1))
	case Metadata:
		price = estimate(&a.traits, w, true)
	}
	if a.usage.Reference += price; w.Purpose == Asked && (!w.Background || a.cache.add(w.Size, price) || a.strict.Load()) {
		a.usage.Asked += price
	}
	advance := func(clock *atomic.Int64, from time.Duration) {
		next := from + price
		if !a.strict.Load() {
			next = max(from, min(next-price/margin, now+maxLead))
		}
		clock.Store(int64(next))
	}
	// Background work that goes before its time, in time that is owed, does so at its program's cost.
	back := max(time.Duration(a.backClock.Load()), now-SlotLength)
	early := back > now+SlotLength && maxLead > SlotLength
	if advance(&a.backClock, min(back, now+2*SlotLength)); !w.Background || early || a.oneClock.Load() {
		advance(&a.clock, time.Duration(a.clock.Load()))
	}
	return price
}

// estimate is the time that w takes alone on a device with the given traits.
func estimate(t *learn.Traits, w Work, sequential bool) time.Duration {
	transfer := func(op learn.Op) time.Duration {
		return time.Duration(float64(w.Size) / t.BytesPerSecond[op] * 1e9)
	}
	switch {
	case w.Kind == Sync:
		return t.Sync
	case w.Kind == DataSync:
		return t.DataSync
	case w.Kind == Metadata:
		return transfer(learn.Write)
	case sequential:
		return t.Sequential[w.Op] + transfer(w.Op)
	default:
		return t.Random[w.Op] + transfer(w.Op)
	}
}
