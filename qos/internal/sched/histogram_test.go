package sched

import (
	"testing"
	"time"
)

func TestHistogram(t *testing.T) {
	var h Histogram
	h.observe(firstBound)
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
	if twice := h.Plus(h); twice.Count() != 200 || twice.Sum != 2*(firstBound+98*time.Millisecond+time.Hour) {
		t.Errorf("Plus gave %+v", twice)
	}
}
