// Package extent keeps sets of byte ranges.
package extent

import (
	"math"
	"slices"
	"sort"
)

// A Range is the bytes from Start up to, but not including, End.
type Range struct{ Start, End int64 }

// Len is the number of bytes in r.
func (r Range) Len() int64 { return r.End - r.Start }

// Overlaps reports whether r and other share a byte.
func (r Range) Overlaps(other Range) bool { return r.Start < other.End && other.Start < r.End }

// Widen returns the least range of whole units that covers r. unit is a power of two.
func (r Range) Widen(unit int64) Range { return Range{r.Start &^ (unit - 1), RoundUp(r.End, unit)} }

// RoundUp returns the first multiple of unit, a power of two, from off on; or the last offset, if there is none.
func RoundUp(off, unit int64) int64 {
	if off > math.MaxInt64-(unit-1) {
		return math.MaxInt64
	}
	return (off + unit - 1) &^ (unit - 1)
}

// A Set holds sorted ranges, no two of which touch. The zero value is empty.
type Set struct {
	ranges []Range
	bytes  int64
}

// Bytes is the number of bytes in the set.
func (s *Set) Bytes() int64 { return s.bytes }

// Ranges returns the set's ranges, which are valid until it changes.
func (s *Set) Ranges() []Range { return s.ranges }

// after is the index of the first range that ends past off.
func (s *Set) after(off int64) int {
	return sort.Search(len(s.ranges), func(i int) bool { return s.ranges[i].End > off })
}

// Add puts r in the set.
func (s *Set) Add(r Range) {
	if r.Len() <= 0 {
		return
	}
	first := s.after(r.Start - 1)
	last := first
	for ; last < len(s.ranges) && s.ranges[last].Start <= r.End; last++ {
		old := s.ranges[last]
		r = Range{min(r.Start, old.Start), max(r.End, old.End)}
		s.bytes -= old.Len()
	}
	s.bytes += r.Len()
	if last == first+1 {
		s.ranges[first] = r
	} else {
		s.ranges = slices.Replace(s.ranges, first, last, r)
	}
}

// Remove takes r out of the set.
func (s *Set) Remove(r Range) {
	if r.Len() <= 0 {
		return
	}
	first := s.after(r.Start)
	last := first
	rest := make([]Range, 0, 2)
	for ; last < len(s.ranges) && s.ranges[last].Start < r.End; last++ {
		old := s.ranges[last]
		s.bytes -= min(old.End, r.End) - max(old.Start, r.Start)
		if old.Start < r.Start {
			rest = append(rest, Range{old.Start, r.Start})
		}
		if old.End > r.End {
			rest = append(rest, Range{r.End, old.End})
		}
	}
	s.ranges = slices.Replace(s.ranges, first, last, rest...)
}

// Overlaps reports whether any byte of r is in the set.
func (s *Set) Overlaps(r Range) bool {
	i := s.after(r.Start)
	return i < len(s.ranges) && s.ranges[i].Overlaps(r)
}

// Take removes and returns up to limit bytes of the first range past from; ok is false if there is none.
func (s *Set) Take(from, limit int64) (r Range, ok bool) {
	i := s.after(from)
	if i == len(s.ranges) {
		return r, false
	}
	r.Start = max(from, s.ranges[i].Start)
	r.End = r.Start + min(limit, s.ranges[i].End-r.Start)
	s.Remove(r)
	return r, true
}

// End is where the last range ends, or 0.
func (s *Set) End() int64 {
	if len(s.ranges) == 0 {
		return 0
	}
	return s.ranges[len(s.ranges)-1].End
}

// Coarsen leaves at most limit ranges, by filling the narrowest gaps. It then leaves far fewer, so
// that calling it after each change costs little.
func (s *Set) Coarsen(limit int) {
	if len(s.ranges) <= limit {
		return
	}
	gaps := make([]int64, len(s.ranges)-1)
	for i := range gaps {
		gaps[i] = s.ranges[i+1].Start - s.ranges[i].End
	}
	slices.Sort(gaps)
	widest, old := gaps[len(gaps)-1-limit/2], s.ranges
	*s = Set{}
	for i, r := range old {
		if i > 0 && r.Start-old[i-1].End <= widest {
			r.Start = old[i-1].End
		}
		s.Add(r)
	}
}
