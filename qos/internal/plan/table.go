package plan

import (
	"math"
	"slices"
	"time"
)

const (
	// maxTracked bounds the files whose heat is kept, over all volumes.
	maxTracked = 1 << 17
	// forgettable is the number of requests under which heat is dropped.
	forgettable = 0.05
)

// tracked is what the planner remembers of one volume's files.
type tracked struct {
	heat    map[uint64]*record
	touched map[uint64]struct{} // since the last plan
	dropped []uint64            // stored, and since forgotten
}

type record struct {
	heat
	lately        heat // since its last long pause; not stored
	dirty, stored bool
}

func (p *Planner) tracking(volume string) *tracked {
	t := p.files[volume]
	if t == nil {
		t = &tracked{heat: map[uint64]*record{}, touched: map[uint64]struct{}{}}
		p.files[volume] = t
	}
	return t
}

// record returns a file's record, which it makes if need be.
func (p *Planner) record(now time.Time, t *tracked, inode uint64) *record {
	r := t.heat[inode]
	if r == nil {
		if p.count >= maxTracked {
			p.forgetColdest(now)
		}
		r = new(record)
		t.heat[inode] = r
		p.count++
	}
	return r
}

func (p *Planner) drop(t *tracked, inode uint64) {
	if t.heat[inode].stored {
		t.dropped = append(t.dropped, inode)
	}
	delete(t.heat, inode)
	delete(t.touched, inode)
	p.count--
}

// worth orders records for keeping. One that holds a file in place goes last.
func (r *record) worth(now time.Time) float64 {
	if since(r.Moved, now) < minStay {
		return math.MaxFloat64
	}
	f := fading(since(r.Last, now))
	return r.requests() * f * max(float64(r.Periods)*f, 1)
}

// forgetColdest forgets the coldest quarter of the volume that has the most records, so that a scan in one
// volume costs the others nothing.
func (p *Planner) forgetColdest(now time.Time) {
	var t *tracked
	for _, other := range p.files {
		if t == nil || len(other.heat) > len(t.heat) {
			t = other
		}
	}
	worths := make([]float64, 0, len(t.heat))
	for _, r := range t.heat {
		worths = append(worths, r.worth(now))
	}
	slices.Sort(worths)
	cut := worths[len(worths)/4]
	firstAtCut, _ := slices.BinarySearch(worths, cut)
	ties := len(worths)/4 + 1 - firstAtCut
	for inode, r := range t.heat {
		if worth := r.worth(now); worth < cut {
			p.drop(t, inode)
		} else if worth == cut && ties > 0 {
			p.drop(t, inode)
			ties--
		}
	}
}

func (p *Planner) period() time.Duration { return p.policy.Patience / (minPeriods - 1) }

// Observe adds what a volume's files have done since the last call.
func (p *Planner) Observe(now time.Time, volume string, activity map[uint64]Activity) {
	t := p.tracking(volume)
	for inode, a := range activity {
		r := p.record(now, t, inode)
		if since(r.Last, now) > p.policy.Patience {
			r.lately = heat{}
		}
		r.add(now, p.period(), a)
		r.lately.add(now, p.period(), a)
		r.dirty = r.dirty || r.Periods > 1 // a file that was seen once is not worth a write
		t.touched[inode] = struct{}{}
	}
}

// UnsavedHeat returns the records of a volume's files that have changed since the last call, to be
// stored and given to LoadHeat after a restart. A nil value is a record to delete.
func (p *Planner) UnsavedHeat(now time.Time, volume string) map[uint64][]byte {
	t := p.tracking(volume)
	changes := map[uint64][]byte{}
	for inode, r := range t.heat {
		if r.worth(now) < forgettable {
			p.drop(t, inode)
		} else if r.dirty {
			changes[inode] = r.encode()
			r.dirty, r.stored = false, true
		}
	}
	for _, inode := range t.dropped {
		if changes[inode] == nil {
			changes[inode] = nil
		}
	}
	t.dropped = nil
	return changes
}

// LoadHeat takes back stored records. Heat is only a hint, so one that cannot be read is dropped.
func (p *Planner) LoadHeat(now time.Time, volume string, stored map[uint64][]byte) {
	t := p.tracking(volume)
	for inode, data := range stored {
		if h, ok := decodeHeat(data); ok {
			*p.record(now, t, inode) = record{heat: h, stored: true}
		} else {
			t.dropped = append(t.dropped, inode)
		}
	}
}
