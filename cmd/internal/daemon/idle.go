package daemon

import "time"

// After idleTicks with no work, in which dirty data is flushed and the rates fall to zero, only one
// reading in idleTicks is taken.
const idleTicks = 3 * verdictTicks

// idleness tells when readings would all be the same, so that an idle daemon can do without them.
type idleness struct {
	activity uint64
	waited   time.Duration
	still    int // ticks since either changed
}

// due reports whether a tick needs a reading. activity is a count that grows with new work.
func (r *idleness) due(tick int, activity uint64) bool {
	if r.still++; activity != r.activity {
		r.activity, r.still = activity, 0
	}
	return r.still <= idleTicks || tick%idleTicks == 0
}

// note is told the sum of all waiting in a reading, which grows while old work goes on.
func (r *idleness) note(waited time.Duration) {
	if waited != r.waited {
		r.waited, r.still = waited, 0
	}
}
