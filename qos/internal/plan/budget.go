package plan

import "time"

// spending is the bytes moved, by hour since 1970.
type spending map[int64]int64

func hourOf(t time.Time) int64 { return t.Unix() / 3600 }

// lastDay sums the last 24 hours and the one under way, so no span of a day exceeds the budget.
// Hours that a clock set back has left in the future count as the present one.
func (s spending) lastDay(now time.Time) (bytes int64) {
	present := hourOf(now)
	for hour, n := range s {
		switch {
		case hour < present-24:
			delete(s, hour)
		case hour > present:
			delete(s, hour)
			s[present] += n
		}
	}
	for _, n := range s {
		bytes += n
	}
	return bytes
}

func (s spending) add(at time.Time, bytes int64) { s[hourOf(at)] = max(s[hourOf(at)]+bytes, 0) }
