package metrics

import "github.com/vsdfs/vsdfs/cmd/internal/daemon"

var (
	dumpTime     = describe("dump_last_success_timestamp_seconds", "When the newest metadata dump on the backing was taken; 0 if it has none.", "backing")
	dumpLag      = describe("dump_lag_seconds", "Age of the oldest change that the backing's newest metadata dump lacks; 0 if it lacks none.", "backing")
	dumpFailures = describe("dump_failures_total", "Metadata dumps that could not be written to the backing.", "backing")
)

func (s sink) dump(b daemon.BackingState) {
	var taken float64
	if !b.Dump.Time.IsZero() {
		taken = float64(b.Dump.Time.UnixMilli()) / 1000
	}
	s.gauge(dumpTime, taken, b.Name)
	s.gauge(dumpLag, b.Dump.LagSeconds, b.Name)
	s.counter(dumpFailures, float64(b.Counters.Dump.Failures), b.Name)
}
