package device

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/drive"
)

type booking struct {
	done time.Duration
	tag  int
}

type simulated struct {
	drive   *drive.Drive
	now     time.Duration
	pending []booking // soonest first
}

// Simulate returns a Device that serves requests on an analytic drive, in virtual time.
func Simulate(d *drive.Drive) Device { return &simulated{drive: d} }

func (s *simulated) Now() time.Duration { return s.now }
func (s *simulated) Span() int64        { return s.drive.Capacity() }
func (s *simulated) Blank() bool        { return false }
func (s *simulated) Sync(bool) error    { return nil }

func (s *simulated) Do(r blockio.Request) error {
	s.now = s.drive.Serve(s.now, r)
	return nil
}

func (s *simulated) Submit(r blockio.Request, tag int) error {
	b, i := booking{s.drive.Serve(s.now, r), tag}, len(s.pending)
	for i > 0 && s.pending[i-1].done > b.done {
		i--
	}
	s.pending = slices.Insert(s.pending, i, b)
	return nil
}

func (s *simulated) Wait(deadline time.Duration) (int, error) {
	if len(s.pending) == 0 || s.pending[0].done > deadline {
		s.now = max(s.now, deadline)
		return -1, nil
	}
	b := s.pending[0]
	s.now, s.pending = max(s.now, b.done), s.pending[1:]
	return b.tag, nil
}
