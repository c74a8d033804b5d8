package sched

import (
	"slices"
	"sync/atomic"
	"time"
)

// Admission is a volume's standing on a device.
type Admission struct {
	// Guaranteed volumes are served before overcommitted ones.
	Guaranteed bool
	// Share is the part of the device that the volume may need at worst.
	Share float64
}

const (
	// minShare keeps a volume with a tiny share from being billed without limit for one slot.
	minShare = 0.02
	// foregroundRun is how many requests may pass a waiting background one.
	foregroundRun = 4
	// flushPatience is how long they may, if that one is not due.
	flushPatience = 200 * time.Millisecond
	// A queue is deep for depthMemory after it has had deepDepth transfers outstanding.
	deepDepth = 6
	maxLump   = 1500 * time.Microsecond
)

// A Queue holds one account's requests for one device.
type Queue struct {
	account   *Account
	admission Admission

	foreground, background fifo
	waiting, inFlight      int
	passed                 int           // foreground requests since the last background one
	backDue                bool          // a background one may pass them, as of its last classification
	flushAt, programAt     time.Duration // when a background request last started, and a foreground one ended

	// These are of the requests in flight.
	forProgram, syncing, lanes int
	bytes                      int64
	booked                     time.Duration // their estimates

	// The queue is in a tier's heap while it has waiting requests, and in the device's wake heap
	// too while its clock is ahead. One that is held back is in the wake heap alone, or waits for its own requests.
	byTier, byWake position
	used           [tierCount]time.Duration // service received in each tier; the least goes first

	end       int64 // of its last transfer
	run       int   // transfers in a row that began where the one before ended
	lastPrice time.Duration

	deepAt      time.Duration // when it last had more than shallowDepth transfers
	deepUntil   time.Duration
	deep        atomic.Bool
	promptUntil time.Duration // its program has just woken
	catchingUp  bool          // after it has made room for another

	rationAt            time.Duration // before which it gets nothing that is not guaranteed
	needy               bool          // it is among ration.needy
	judgedAt, judgedLag time.Duration // when the ration last went by it

	idleSince time.Duration
	pauses    [5]time.Duration // the latest times from running dry to the next request
	lastPause int

	Totals Totals
}

// Totals is what a device has spent on a queue.
type Totals struct {
	DeviceTime time.Duration
	Service    [2]Histogram // by learn.Op
}

// NewQueue returns an empty, overcommitted queue that bills a. Use it with one device only.
func NewQueue(a *Account) *Queue {
	q := &Queue{account: a}
	q.byTier.queue, q.byWake.queue = q, q
	return q
}

func (q *Queue) list(r *Request) *fifo {
	if r.Background {
		return &q.background
	}
	return &q.foreground
}

// head is the request that goes next, or nil.
func (q *Queue) head() *Request {
	if q.foreground.head == nil || q.background.head != nil && q.passed >= foregroundRun && q.backDue {
		return q.background.head
	}
	return q.foreground.head
}

// lag goes by the clock of the work that waits.
func (q *Queue) lag(now time.Duration) time.Duration {
	if q.foreground.head == nil && q.background.head != nil {
		return q.account.backLag(now)
	}
	return q.account.lag(now)
}

// flushStarves reports whether background work has been passed over for too long to go by its clock.
func (q *Queue) flushStarves(now time.Duration) bool {
	return q.background.head != nil && now-max(q.flushAt, q.background.head.arrival) >= flushPatience
}

// programExpected reports whether background work should wait for the program's next request, since that is behind.
func (q *Queue) programExpected(now time.Duration) bool {
	return (q.forProgram > 0 || now < q.programAt+briefPause) && q.account.lag(now) > 0 && !q.account.oneClock.Load() && !q.flushStarves(now)
}

// dueTier is the tier in which the queue stands when its clock is behind.
func (q *Queue) dueTier() tier {
	if q.admission.Guaranteed {
		return guaranteed
	}
	return overcommitted
}

// Deep reports whether its program keeps many requests outstanding. It needs no lock.
func (q *Queue) Deep() bool { return q.deep.Load() }

// lump is how long a deep queue on flash may sleep past its time. Starting several requests at once spares the cores.
func (q *Queue) lump() time.Duration {
	return min(q.lastPrice*time.Duration(q.waiting/4), maxLump)
}

// prompt reports whether its program has just woken, and waits for a request.
func (q *Queue) prompt(now time.Duration) bool {
	return now < q.promptUntil && q.foreground.head != nil
}

// shallow reports whether its program waits for each reply.
func (q *Queue) shallow(now time.Duration) bool { return q.deepAt == 0 || now-q.deepAt > depthMemory }

func (q *Queue) notePause(pause time.Duration) {
	q.lastPause = (q.lastPause + 1) % len(q.pauses)
	q.pauses[q.lastPause] = pause
}

func (q *Queue) usualPause() time.Duration {
	sorted := q.pauses
	slices.Sort(sorted[:])
	return sorted[len(sorted)/2]
}

// expectedUntil is how long it is worth waiting for the idle queue's next request, given that
// pauses up to limit are worth sitting out.
func (q *Queue) expectedUntil(limit time.Duration) time.Duration {
	usual := q.usualPause()
	if usual > limit {
		return q.idleSince
	}
	return q.idleSince + usual + usual/2 + briefPause
}
