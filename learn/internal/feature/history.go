package feature

import (
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// A Head remembers where the last request ended. The zero value stands at address 0.
type Head struct{ end, run int64 }

// Step fills in the features before Address and moves past r.
func (h *Head) Step(x *Vector, r blockio.Request) {
	gap := r.Address - h.end
	if gap != 0 {
		h.run = 0
	}
	x[Op], x[Size], x[Sequential] = float32(r.Op), float32(r.Size), flag(gap == 0)
	x[Distance], x[Gap], x[Run] = float32(max(gap, -gap)), float32(gap), float32(h.run)
	h.end, h.run = r.End(), min(h.run+r.Size, MaxRun)
}

// Displace moves the head back by distance, as work that is not in the history would.
func (h *Head) Displace(distance int64) { h.end -= distance }

const (
	blockShift = 15   // the cache tracks blocks of 32 KiB
	cacheBits  = 10   // in a table of 1,024
	cacheDepth = 256  // and holds those that the last 256 requests touched
	never      = 1e18 // a distance or an age with nothing to measure from
)

// A History remembers recent requests. The zero value is an empty one.
type History struct {
	addresses [5]int64
	arrivals  [3]time.Duration
	segments  [4]int64 // starts of the latest runs of reads
	readEnd   int64
	count     uint32
	writes    uint32
	// A block evicts whichever shares its slot: that is what makes the LRU approximate, and constant in time.
	cache [1 << cacheBits]struct{ tag, touched uint32 }
}

// Step fills in the features from Address on and remembers r.
func (h *History) Step(x *Vector, r blockio.Request, arrival, idle time.Duration) {
	x[Address] = float32(r.Address)
	for i, a := range h.addresses {
		x[Address1+i] = float32(r.Address - a)
	}
	for i, t := range h.arrivals {
		x[Time1+i] = float32(arrival - t)
	}
	x[Idle], x[ReadGap] = float32(idle), float32(r.Address-h.readEnd)
	x[Writes] = float32(h.writes)
	segment := uint64(never)
	for _, start := range h.segments {
		segment = min(segment, uint64(r.Address-start))
	}
	if r.Address == h.readEnd {
		segment = 0 // however long the run, the drive is reading just ahead of it
	}
	x[Segment] = float32(segment)

	h.count++
	age := h.touch(r.Address)
	h.touch(r.End() - 1)
	x[Hit], x[Recency] = flag(age <= cacheDepth), age

	a, t, s := &h.addresses, &h.arrivals, &h.segments
	a[0], a[1], a[2], a[3], a[4] = r.Address, a[0], a[1], a[2], a[3]
	t[0], t[1], t[2] = arrival, t[0], t[1]
	if r.Op == blockio.Write {
		h.writes++
		return
	}
	if r.Address != h.readEnd {
		s[0], s[1], s[2], s[3] = r.Address, s[0], s[1], s[2]
	}
	h.readEnd, h.writes = r.End(), 0
}

// touch marks a block as just used and returns how many requests ago it last was.
func (h *History) touch(address int64) float32 {
	hash := uint64(address>>blockShift+1) * 0x9e3779b97f4a7c15
	slot, tag := &h.cache[hash>>(64-cacheBits)], uint32(hash>>16)|1
	age := float32(never)
	if slot.tag == tag {
		age = float32(h.count - slot.touched)
	}
	slot.tag, slot.touched = tag, h.count
	return age
}
