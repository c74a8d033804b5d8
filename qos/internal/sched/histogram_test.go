package sched

import (
	"testing"
	"time"
)

func TestHistogram(t *testing.T) {
	var h Histogram
	h.observe(firstBound)
	earlier := h
	for range 98 {
		h.observe(time.Millisecond)
	}
	h.observe(time.Hour)
	for bound, count := range h.Buckets() {
		want := uint64(1)
		if bound >= time.Millisecond {
			want = 99
		}
		if count != want {
			t.Errorf("%d at or under %v, want %d", count, bound, want)
		}
	}
	if median := h.Quantile(0.5); median < 512*time.Microsecond || median > 1024*time.Microsecond {
		t.Errorf("the median is %v", median)
	}
	if since := h.Since(earlier); since.Count() != 99 || since.Plus(earlier) != h {
		t.Errorf("Since gave %+v", since)
	}
}
