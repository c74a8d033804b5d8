package dump

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const (
	// interval is how long a change of names or attributes waits for its dump.
	interval = 5 * time.Minute
	// restFactor keeps a run of configuration changes from dumping a large database without a pause.
	restFactor = 10
	retryAfter = 30 * time.Second
)

// A schedule decides when a backing is due a dump. It is handed the time.
type schedule struct {
	known  bool          // the newest dump is known to be of this run's database
	dumped meta.Progress // what it holds
	behind time.Time     // when it first lacked something; zero while it does not
	rested time.Time     // no dump starts before
}

func newSchedule(now time.Time) schedule { return schedule{behind: now} }

// resume notes that the newest dump holds the database as it was opened.
func (s *schedule) resume() { s.known, s.behind = true, time.Time{} }

func (s *schedule) due(now time.Time, p meta.Progress) bool {
	if s.behind.IsZero() && p != s.dumped {
		s.behind = now
	}
	if s.behind.IsZero() || now.Before(s.rested) {
		return false
	}
	return !s.known || p.Configurations != s.dumped.Configurations || now.Sub(s.behind) >= interval
}

func (s *schedule) succeeded(started, now time.Time, dumped, current meta.Progress) {
	s.known, s.dumped, s.behind = true, dumped, time.Time{}
	if current != dumped {
		s.behind = started
	}
	s.rested = now.Add(min(restFactor*now.Sub(started), interval))
}

func (s *schedule) failed(now time.Time) { s.rested = now.Add(retryAfter) }

func (s *schedule) lag(now time.Time) time.Duration {
	if s.behind.IsZero() {
		return 0
	}
	return now.Sub(s.behind)
}
