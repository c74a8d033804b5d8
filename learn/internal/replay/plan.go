package replay

import (
	"cmp"
	"slices"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/device"
)

// Ranges closer than near keep their distance exactly: that is where read-ahead and rotation decide the time.
const near = 64 << 10

// An extent is a range of one stream that the trace touches.
type extent struct {
	stream     int
	start, end int64
	gap        float64 // from the extent before
	placed     int64   // its start in the scratch file
}

// A Plan lays a trace's streams end to end, and shrinks the long distances in them alike until they fit.
type Plan struct {
	extents []extent
	touched int64
	gaps    float64
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

func (e extent) compare(other extent) int {
	return cmp.Or(cmp.Compare(e.stream, other.stream), cmp.Compare(e.start, other.start))
}

// NewPlan finds the ranges that records touch.
func NewPlan(records []blockio.Record) *Plan {
	all := make([]extent, len(records))
	for i, r := range records {
		all[i] = extent{stream: r.Stream, start: r.Address / device.Block * device.Block, end: roundUp(r.End(), device.Block)}
	}
	slices.SortFunc(all, extent.compare)
	p := &Plan{extents: all[:0]}
	for _, e := range all {
		if n := len(p.extents); n > 0 && p.extents[n-1].stream == e.stream {
			last := &p.extents[n-1]
			if e.start <= last.end+near {
				last.end = max(last.end, e.end)
				continue
			}
			e.gap = float64(e.start - last.end)
		}
		p.extents = append(p.extents, e)
	}
	for _, e := range p.extents {
		p.touched, p.gaps = min(p.touched+e.end-e.start+device.Block, 1<<61), p.gaps+e.gap
	}
	return p
}

// Needs is the least space that the trace fits in.
func (p *Plan) Needs() int64 { return p.touched }

// Wants is the space in which it would keep all its distances.
func (p *Plan) Wants() int64 { return p.touched + int64(min(p.gaps, 1<<61)) }

// Fit lays the plan out in span bytes, which is at least Needs.
func (p *Plan) Fit(span int64) {
	scale := min(float64(span-p.touched)/max(p.gaps, 1), 1)
	var at int64
	for i := range p.extents {
		e := &p.extents[i]
		// A block stays between extents, so that shrinking makes nothing sequential.
		e.placed = at + max(int64(e.gap*scale)/device.Block, 1)*device.Block
		at = e.placed + e.end - e.start
	}
}

// locate gives r's place in the scratch file, widened to the alignment.
func (p *Plan) locate(r blockio.Record, alignment int64) blockio.Request {
	i, found := slices.BinarySearchFunc(p.extents, extent{stream: r.Stream, start: r.Address}, extent.compare)
	if !found {
		i--
	}
	e, start := p.extents[i], r.Address/alignment*alignment
	return blockio.Request{Op: r.Op, Address: e.placed + start - e.start, Size: roundUp(r.End(), alignment) - start}
}
