package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// Traffic is a volume's recent work.
type Traffic struct {
	Sample     []sched.Served // consecutive requests
	Requests   float64        // a second
	Syncs      float64        // a second, which the sample leaves out
	Reference  float64        // reference seconds served a second; 0 for a best-effort volume
	Backlogged float64        // the part of the time with a request outstanding
}

// arrivals is the sample in the order in which a device sees it, which is not that of finishing.
func (t Traffic) arrivals() []sched.Served {
	byArrival := func(a, b sched.Served) int { return cmp.Compare(a.Arrival, b.Arrival) }
	if slices.IsSortedFunc(t.Sample, byArrival) {
		return t.Sample
	}
	return slices.SortedStableFunc(slices.Values(t.Sample), byArrival)
}

// SecondsOn replays the sample on a model, and gives the mean device time of a request.
func (t Traffic) SecondsOn(m *learn.Model) float64 {
	if len(t.Sample) == 0 {
		return 0
	}
	sample := t.arrivals()
	stream := m.NewStream()
	var sum, lastDone time.Duration
	for i, s := range sample {
		price := stream.Next(s.Request, max(s.Arrival-lastDone, 0), s.Depth)
		lastDone = max(lastDone, s.Arrival+s.Wait+s.Service)
		if i > 0 || len(sample) == 1 { // the first pays for a seek that the sample's start made up
			sum += price
		}
	}
	return sum.Seconds() / float64(max(len(sample)-1, 1))
}

// returnSeconds is what the work pays at the start of each slot on a shared device that seeks: the
// head has been elsewhere, so a request that follows the last is served as if it did not.
func (t Traffic) returnSeconds(m *learn.Model) float64 {
	if !m.Traits().Seeks || len(t.Sample) < 2 {
		return 0
	}
	var sum time.Duration
	for i, s := range t.Sample[1:] {
		if s.Address == t.Sample[i].End() {
			sum += max(m.Typical(s.Op, s.Size, false, 1)-m.Typical(s.Op, s.Size, true, 1), 0)
		}
	}
	return sum.Seconds() / float64(len(t.Sample)-1)
}

// Price gives a volume's load on each backing: the device seconds a second that its work would take.
//
// The work counted is what the volume's reference would do for it. The rate observed would not
// serve, since it follows from where the volume is now and how much time its neighbours spare.
func (h *Host) Price(t Traffic) []float64 {
	t.Sample = t.arrivals()
	loads := make([]float64, len(h.Backings))
	for i := range h.Backings {
		b := &h.Backings[i]
		loads[i] = (t.Requests*t.SecondsOn(b.Model) + t.Syncs*b.Model.Traits().Sync.Seconds()) * b.factor()
	}
	scale := 1.0
	if t.Reference > 0 {
		scale = min(max(t.Reference, t.Backlogged), 1) / t.Reference
		for i := range h.Backings {
			b := &h.Backings[i]
			loads[i] += t.Reference / sched.SlotLength.Seconds() * t.returnSeconds(b.Model) * b.factor()
		}
	} else if len(loads) > 0 {
		scale = 1 / max(slices.Max(loads), 1) // a best-effort volume counts as at most the slowest backing
	}
	for i := range loads {
		loads[i] *= scale
	}
	return loads
}

// Matrix is the consumption matrix, by volume and then by backing: each volume's part of the time
// that the backing would take to serve all of them. A backing's parts sum to 1, unless all are idle.
func (h *Host) Matrix() [][]float64 {
	totals := make([]float64, len(h.Backings))
	for _, v := range h.Volumes {
		for b, s := range v.Stakes {
			totals[b] += s.Load
		}
	}
	matrix := make([][]float64, len(h.Volumes))
	for i, v := range h.Volumes {
		matrix[i] = make([]float64, len(totals))
		for b, s := range v.Stakes {
			if totals[b] > 0 {
				matrix[i][b] = s.Load / totals[b]
			}
		}
	}
	return matrix
}
