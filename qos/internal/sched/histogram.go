package sched

import (
	"iter"
	"math/bits"
	"time"
)

const (
	firstBound  = 16 * time.Microsecond
	bucketCount = 20 // bounds double up to 8.4 s
)

// A Histogram counts durations in buckets whose bounds double.
type Histogram struct {
	counts [bucketCount + 1]uint64
	Sum    time.Duration
}

func (h *Histogram) observe(d time.Duration) {
	h.counts[min(bits.Len64(uint64(max(d-1, 0)/firstBound)), bucketCount)]++
	h.Sum += d
}

// Plus returns the histogram of both sets of observations.
func (h Histogram) Plus(other Histogram) Histogram {
	for i, n := range other.counts {
		h.counts[i] += n
	}
	h.Sum += other.Sum
	return h
}

// Count is the number of observations.
func (h Histogram) Count() (total uint64) {
	for _, n := range h.counts {
		total += n
	}
	return total
}

// Buckets yields each finite upper bound with the number of observations at or under it.
func (h Histogram) Buckets() iter.Seq2[time.Duration, uint64] {
	return func(yield func(time.Duration, uint64) bool) {
		var total uint64
		for i, n := range h.counts[:bucketCount] {
			if total += n; !yield(firstBound<<i, total) {
				return
			}
		}
	}
}
