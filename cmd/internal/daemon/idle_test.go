package daemon

import (
	"testing"
	"time"
)

func TestReadingsRestOnlyWhileNothingHappens(t *testing.T) {
	var r idleness
	var tick int
	readings := func(ticks int, activity func() uint64, waited func() time.Duration) (taken int) {
		for end := tick + ticks; tick < end; tick++ {
			if r.due(tick, activity()) {
				r.note(waited())
				taken++
			}
		}
		return taken
	}
	quiet, busy := func() uint64 { return 0 }, func() uint64 { return uint64(tick) }
	done, stuck := func() time.Duration { return 0 }, func() time.Duration { return time.Duration(tick) }
	for _, c := range []struct {
		name        string
		activity    func() uint64
		waited      func() time.Duration
		ticks, want int
	}{
		{"at the start", quiet, done, idleTicks, idleTicks},
		{"idle", quiet, done, 10 * idleTicks, 10},
		{"with new work", busy, done, 100, 100},
		{"with one request on a hung disk", quiet, stuck, 100, 100},
		{"just after that", quiet, done, idleTicks, idleTicks},
	} {
		if got := readings(c.ticks, c.activity, c.waited); got != c.want {
			t.Errorf("%s: %d readings in %d ticks, want %d", c.name, got, c.ticks, c.want)
		}
	}
}
