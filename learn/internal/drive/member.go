package drive

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

type diskSpec struct {
	rpm              float64
	overhead         time.Duration
	minSeek, maxSeek time.Duration // one track, and the full stroke
	outer, inner     float64       // bytes a second at the first address and at the last
}

// A flashSpec is a pipeline: requests pass one at a time through its narrowest stage,
// and spend the rest of their latency in parallel.
type flashSpec struct {
	alone [2]float64 // 4 KiB requests a second at depth 1
	iops  [2]float64 // and saturated
	rate  [2]float64 // bytes a second, saturated
}

// A member is one physical drive.
type member struct {
	free time.Duration // when it can start another request
	head int64
}

func seconds(s float64) time.Duration { return time.Duration(s * 1e9) }

func (m *member) serve(s *Spec, now time.Duration, r blockio.Request, random *rand.Rand) time.Duration {
	start := max(now, m.free)
	if f := s.flash; f != nil {
		narrowest := func(size int64) float64 { return max(1/f.iops[r.Op], float64(size)/f.rate[r.Op]) }
		m.free = start + seconds(narrowest(r.Size))
		return m.free + seconds(max(1/f.alone[r.Op]-narrowest(page), 0))
	}
	d := s.disk
	rate := d.outer + (d.inner-d.outer)*float64(r.Address)/float64(s.capacity)
	m.free = start + d.overhead + seconds(float64(r.Size)/rate)
	if r.Address != m.head {
		distance, revolution := math.Abs(float64(r.Address-m.head)), 60/d.rpm
		if track := rate * revolution; distance > track*random.Float64() {
			m.free += d.minSeek + time.Duration(math.Sqrt(distance/float64(s.capacity))*float64(d.maxSeek-d.minSeek))
		}
		m.free += seconds(random.Float64() * revolution)
	}
	m.head = r.End() % s.capacity
	return m.free
}
