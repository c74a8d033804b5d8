package fitness

import (
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/learn/internal/device"
)

const (
	paperSpan   = 8 << 30
	largestSize = 256 << 10
)

// A workload is one draw of the generator's parameters. Pairs are by learn.Op.
type workload struct {
	WritePercent  int      `json:"write_percent"`
	RandomPercent [2]int   `json:"random_percent"`
	Size          [2]int64 `json:"size_bytes"`
	Depth         int      `json:"depth"`
	Span          int64    `json:"span_bytes"`
}

// draw picks from the paper's values. Beyond the paper, it also picks the span, since a tenant with
// a small file seeks less far, and favours what many tenants are and the paper's draws seldom
// hit: one direction, one pattern, and often one request at a time.
func draw(random *rand.Rand, paper bool) workload {
	percent := func() int { return 25 * random.IntN(5) }
	size := func() int64 { return largestSize >> random.IntN(9) }
	w := workload{percent(), [2]int{percent(), percent()}, [2]int64{size(), size()}, 1 << random.IntN(7), paperSpan}
	if paper {
		return w
	}
	w.Span >>= 2 * random.IntN(4)
	if random.IntN(3) == 0 {
		w.WritePercent, w.RandomPercent = 100*random.IntN(2), [2]int{100 * random.IntN(2), 100 * random.IntN(2)}
		if random.IntN(2) == 0 {
			w.Depth = 1
		}
	}
	return w
}

// A bench is a device made ready for workloads.
type bench struct {
	device    device.Device
	layout    *device.Layout
	alignment int64
}

// run keeps w going for about slice, and observes it.
func (b *bench) run(w workload, slice time.Duration, random *rand.Rand) (Observation, error) {
	least, most := max(2*w.Depth, 12), 4096
	if !b.device.Blank() {
		least, most = 512, 512 // virtual time is free
	}
	// Reads and writes each have a place of their own to go on from.
	var cursors [2]int64
	for op := range cursors {
		cursors[op] = b.layout.Start(w.Span, random)
	}
	// Untimed, so that a short stream is not charged for the seek to its start.
	warm := b.layout.Follow(learn.Read, cursors[w.WritePercent/100], device.Block)
	if err := b.device.Do(warm); err != nil {
		return Observation{}, err
	}
	cursors[w.WritePercent/100] = warm.End()
	records, issued, start := make([]learn.Record, 0, least), 0, b.device.Now()
	err := device.Saturate(b.device, w.Depth, func() (learn.Request, bool) {
		if issued >= most || issued >= least && b.device.Now()-start >= slice {
			return learn.Request{}, false
		}
		op := learn.Read
		if random.IntN(100) < w.WritePercent {
			op = learn.Write
		}
		size := max(w.Size[op], b.alignment)
		r := b.layout.Follow(op, cursors[op], size)
		if random.IntN(100) < w.RandomPercent[op] {
			r = b.layout.Random(op, size, w.Span, random)
		}
		issued, cursors[op] = issued+1, r.End()
		return r, true
	}, func(r learn.Request, at time.Duration) {
		records = append(records, learn.Record{Request: r, Arrival: at, Service: max(b.device.Now()-at, 1)})
	})
	if err == nil && w.WritePercent > 0 {
		err = b.device.Sync(true) // or the next workload would pay for these writes
	}
	return Observe(records), err
}
