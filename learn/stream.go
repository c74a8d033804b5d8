package learn

import (
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/feature"
	"github.com/vsdfs/vsdfs/learn/internal/probe"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

// A Stream prices one history of requests. It is not safe for concurrent use.
type Stream struct {
	model   *Model
	head    feature.Head
	history *feature.History // nil if the model has no use for it
	clock   time.Duration    // on the modelled device's own timeline
	cache   writeCache
	moved   bool // a sync has taken the head away
	x       feature.Vector
}

// NewStream starts an empty history.
func (m *Model) NewStream() *Stream {
	s := &Stream{model: m}
	if m.forest != nil {
		s.cache.each = float64(m.file.Learned.Destage)
	}
	if m.history {
		s.history = new(feature.History)
	}
	return s
}

// Next gives the device time that r adds when the caller keeps depth requests outstanding,
// so its inverse is the throughput. Idle is how long the device stood idle before r.
// The result is positive, and the call does not allocate.
func (s *Stream) Next(r Request, idle time.Duration, depth int) time.Duration {
	m := s.model
	r.Op &= 1
	if m.forest == nil {
		return duration(m.file.Bounds.price(r.Op, r.Size))
	}
	l := m.file.Learned
	idle = min(max(idle, 0), time.Hour)
	s.clock += idle
	s.head.Step(&s.x, r)
	s.moved = false
	if s.history != nil {
		s.history.Step(&s.x, r, s.clock, idle)
	}
	ns, sequential := l.price(m.forest, &s.x, r), s.x[feature.Sequential] != 0
	if l.Destage > 0 {
		ns += s.cache.wait(r.Op == Write && !sequential, float64(idle))
	}
	price := duration(ns / m.speedup(r.Op, r.Size, sequential, depth))
	s.clock += price
	return price
}

// Sync gives the device time of an fsync, or of an fdatasync of overwritten data. An fsync
// visits the journal, so on a disk the request after it is not priced as sequential.
func (s *Stream) Sync(dataOnly bool) time.Duration {
	t := &s.model.traits
	if dataOnly {
		return t.DataSync
	}
	if t.Seeks && !s.moved && t.Sync > t.Random[Write]/4 {
		s.head.Displace(probe.FileWindow / 4)
		s.moved = true
	}
	return t.Sync
}

// Commit is Sync(false) for a change that is sure to need the journal, such as a new name or length. That
// takes two writes, one after the other, which most of a run of overwrites are spared.
func (s *Stream) Commit() time.Duration {
	price, t := s.Sync(false), &s.model.traits
	if s.model.forest == nil {
		return price
	}
	const blocks = 16 << 10
	return max(price, t.DataSync+2*t.Sequential[Write]+duration(blocks/t.BytesPerSecond[Write]*1e9))
}

// price gives a request's nanoseconds at depth 1 from its features.
func (l *learned) price(forest *tree.Forest, x *feature.Vector, r Request) float64 {
	within := min(r.Size, l.Range.Size[1])
	size := float64(within)
	ns := forest.Predict(x)
	if l.Lines != nil {
		ns *= l.Lines[r.Op].At(size, float64(min(x[feature.Distance], float32(l.Range.Distance))))
	}
	return max(ns+size*l.Within[r.Op], float64(l.Floor)) + float64(r.Size-within)*l.Beyond[r.Op]
}

// cachedWrites is how many scattered writes a drive's cache is taken to hold.
const cachedWrites = 16

// A writeCache takes scattered writes at once and drains while the drive is idle. Times are in nanoseconds.
type writeCache struct {
	each    float64 // what a write costs to drain
	backlog float64
}

// wait returns how long a request must wait for room.
func (c *writeCache) wait(scatteredWrite bool, idle float64) float64 {
	c.backlog = max(c.backlog-idle, 0)
	if !scatteredWrite {
		return 0
	}
	c.backlog += c.each
	wait := max(c.backlog-cachedWrites*c.each, 0)
	c.backlog -= wait
	return wait
}
