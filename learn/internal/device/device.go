package device

import (
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// Limits and units of every Device.
const (
	MaxDepth = 128     // requests outstanding
	MaxSize  = 4 << 20 // bytes in a request
	Block    = 4096    // addresses and sizes that are multiples of this are always accepted
)

// A Device serves one goroutine's requests.
type Device interface {
	// Now reads the device's clock.
	Now() time.Duration
	// Span is how many bytes can be addressed.
	Span() int64
	// Blank reports whether a range must be written before reading it costs what a read should.
	Blank() bool
	// Do serves r, with nothing else outstanding.
	Do(r blockio.Request) error
	// Submit starts r.
	Submit(r blockio.Request, tag int) error
	// Wait returns the tag of a request that has completed, or -1 if the clock reaches deadline first.
	Wait(deadline time.Duration) (tag int, err error)
	// Sync makes what was written durable, as fsync or fdatasync does.
	Sync(dataOnly bool) error
}

// Forever is a deadline that never comes.
const Forever = time.Duration(1<<63 - 1)

// Saturate keeps depth requests outstanding until next has no more, and waits for them all.
// It calls done as each completes, with the time at which it was issued.
func Saturate(d Device, depth int, next func() (blockio.Request, bool), done func(r blockio.Request, issued time.Duration)) error {
	if depth == 1 {
		for r, ok := next(); ok; r, ok = next() {
			issued := d.Now()
			if err := d.Do(r); err != nil {
				return err
			}
			done(r, issued)
		}
		return nil
	}
	slots := make([]blockio.Record, depth)
	outstanding, more, last := 0, true, time.Duration(-1)
	issue := func(tag int) error {
		if more {
			slots[tag].Request, more = next()
		}
		if !more {
			return nil
		}
		outstanding++
		last = max(d.Now(), last+1) // distinct, so that times tell the order of issue
		slots[tag].Arrival = last
		return d.Submit(slots[tag].Request, tag)
	}
	for tag := range slots {
		if err := issue(tag); err != nil {
			return err
		}
	}
	for ; outstanding > 0; outstanding-- {
		tag, err := d.Wait(Forever)
		if err != nil {
			return err
		}
		done(slots[tag].Request, slots[tag].Arrival)
		if err := issue(tag); err != nil {
			return err
		}
	}
	return nil
}
