package monitor

import "time"

const (
	// Interval is how often readings are to be added.
	Interval = time.Second
	// kept is how many intervals a series remembers.
	kept = 300
	// recent is how many intervals "now" spans: many slots, yet short enough to follow a change.
	recent = 5
)

// counters are cumulative figures that give rates R when set against earlier ones.
type counters[C, R any] interface {
	since(earlier C, end time.Time, seconds float64) R
}

type reading[C any] struct {
	at       time.Time
	counters C
}

// Series is the latest readings of one volume or backing. A nil Series has none.
type Series[C counters[C, R], R any] struct {
	readings []reading[C]
}

// Add appends a reading, and drops the oldest if the series is full.
func (s *Series[C, R]) Add(at time.Time, c C) {
	if len(s.readings) > kept {
		s.readings = s.readings[1:]
	}
	s.readings = append(s.readings, reading[C]{at, c})
}

// Repeat appends the last reading again.
func (s *Series[C, R]) Repeat(at time.Time) { s.Add(at, s.readings[len(s.readings)-1].counters) }

// Recent gives the rates over the last few seconds.
func (s *Series[C, R]) Recent() (rates R) {
	if s == nil || len(s.readings) < 2 {
		return rates
	}
	last := len(s.readings) - 1
	return s.between(max(last-recent, 0), last)
}

// History gives the rates over each interval, oldest first.
func (s *Series[C, R]) History() []R {
	history := make([]R, 0, len(s.readings))
	for i := 1; i < len(s.readings); i++ {
		history = append(history, s.between(i-1, i))
	}
	return history
}

func (s *Series[C, R]) between(first, last int) R {
	from, to := s.readings[first], s.readings[last]
	return to.counters.since(from.counters, to.at, to.at.Sub(from.at).Seconds())
}

// growth is how much a counter rose; one that was reset counts as still.
func growth[N uint64 | time.Duration](now, earlier N) N {
	return now - min(earlier, now)
}

func ratio(a, b float64) float64 {
	if b <= 0 {
		return 0
	}
	return a / b
}
