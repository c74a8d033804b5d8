package daemon

import "time"

// After restTicks with no work, in which dirty data is flushed and the rates fall to zero, only one
// reading in restTicks is taken.
const restTicks = 3 * verdictTicks

// rest tells when readings would all be the same, so that an idle daemon can do without them.
type rest struct {
	activity uint64
	waited   time.Duration
	still    int // ticks since either changed
}

// due reports whether a tick needs a reading. activity is a count that grows with new work.
func (r *rest) due(tick int, activity uint64) bool {
	if r.still++; activity != r.activity {
		r.activity, r.still = activity, 0
	}
	return r.still <= restTicks || tick%restTicks == 0
}

// note is told the sum of all waiting in a reading, which grows while old work goes on.
func (r *rest) note(waited time.Duration) {
	if waited != r.waited {
		r.waited, r.still = waited, 0
	}
}
