package sched

import (
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// Kind is the sort of work that a request asks of a device.
type Kind uint8

// The kinds of work.
const (
	Transfer Kind = iota // a read or a write
	Sync                 // a journal commit
	DataSync             // a flush of the drive's cache
	Metadata             // Size bytes of names and attributes, logged without waiting
)

// Purpose says why work is done, and so how it counts.
type Purpose uint8

// The purposes of work.
const (
	Asked    Purpose = iota // a program would wait for it on the reference too
	Extra                   // it advances the volume's clock, but is no service to a program
	Overhead                // it is part of other work that has been priced, and costs device time alone
)

// Work describes a request.
type Work struct {
	learn.Request
	Kind    Kind
	Purpose Purpose
	// Scatter is the time that the device is expected to add, for a transfer that is in several places there.
	Scatter time.Duration
	// Merged is how many more requests the reference would have been given for the same transfer.
	Merged int
	// Reshapes says that a Sync covers a new name or length.
	Reshapes bool
	// Background work has no program waiting for it, and lets the queue's other work pass.
	Background bool
}

// A Request is one piece of work on its way through a device. It can be reused once done.
type Request struct {
	Work
	// Owner is the shell's own; the scheduler never looks at it.
	Owner any
	// EmptiesCache is set on a write that is to be followed, in its turn, by a flush of the drive's cache.
	EmptiesCache bool
	// FlushTime is how long that took. The shell sets it before Done, if it has made one.
	FlushTime time.Duration

	queue      *Queue
	next, prev *Request
	tier       tier
	depth      int
	flushBytes int64 // that the cache is thought to hold
	first      bool  // its program had been idle
	arrival    time.Duration
	start      time.Duration
	price      time.Duration // on the reference
	estimate   time.Duration // on this device
	finishedAt time.Duration // ration.finished at its arrival
	billedAt   time.Duration // Device.billed at dispatch
}

// referenceLatency is how long the reference would have kept r, behind the volume's other requests.
func (r *Request) referenceLatency() time.Duration { return r.price * time.Duration(max(r.depth, 1)) }

// Served is a finished read or write.
type Served struct {
	learn.Request
	Depth   int           // the volume's outstanding transfers, this one included
	Arrival time.Duration // on the scheduler's clock
	Wait    time.Duration // for a turn
	Service time.Duration // on the backing
	Price   time.Duration // on the reference; 0 for a best-effort volume
}

// fifo is a list of waiting requests that allocates nothing.
type fifo struct{ head, tail *Request }

func (f *fifo) push(r *Request) {
	r.prev, r.next = f.tail, nil
	if f.tail == nil {
		f.head = r
	} else {
		f.tail.next = r
	}
	f.tail = r
}

func (f *fifo) remove(r *Request) {
	if r.prev == nil {
		f.head = r.next
	} else {
		r.prev.next = r.next
	}
	if r.next == nil {
		f.tail = r.prev
	} else {
		r.next.prev = r.prev
	}
	r.prev, r.next = nil, nil
}
