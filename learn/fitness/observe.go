package fitness

import (
	"cmp"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

// Characteristics describe a workload as a device sees it. Pairs are by learn.Op.
type Characteristics struct {
	WriteShare      float64    `json:"write_share"`      // of the requests
	SequentialShare float64    `json:"sequential_share"` // that start where the one before ended
	Size            [2]float64 `json:"size_bytes"`       // mean
	Seek            [2]float64 `json:"seek_bytes"`       // mean distance from the end of the request before
	Depth           float64    `json:"depth"`            // mean requests outstanding while there are any
}

// Performance holds a value for each of the three metrics.
type Performance struct {
	Bandwidth  float64 `json:"bandwidth"`  // bytes a second
	Throughput float64 `json:"throughput"` // requests a second
	Latency    float64 `json:"latency"`    // mean, in seconds
}

// An Observation is a workload and how it ran on one device.
type Observation struct {
	Characteristics
	Performance
	Utilisation float64 `json:"utilisation"` // share of the time with a request outstanding
}

const metrics = 3

func (p Performance) values() [metrics]float64 {
	return [metrics]float64{p.Bandwidth, p.Throughput, p.Latency}
}

func performance(v [metrics]float64) Performance { return Performance{v[0], v[1], v[2]} }

func (c Characteristics) meanSize() float64 {
	return (1-c.WriteShare)*c.Size[learn.Read] + c.WriteShare*c.Size[learn.Write]
}

// Observe sums up consecutive requests of one workload, in any order. Records without a
// service time are left out; with none left, the result is zero, which Predict refuses.
func Observe(records []learn.Record) Observation {
	records = slices.DeleteFunc(slices.Clone(records), func(r learn.Record) bool { return r.Service <= 0 })
	if len(records) == 0 {
		return Observation{}
	}
	slices.SortStableFunc(records, func(a, b learn.Record) int { return cmp.Compare(a.Arrival, b.Arrival) })
	var o Observation
	var count [2]float64
	var busy, waited time.Duration
	free, head := records[0].Arrival, records[0].Address
	for _, r := range records {
		op, gap, done := r.Op&1, r.Address-head, r.Arrival+r.Service
		count[op]++
		o.Size[op] += float64(r.Size)
		o.Seek[op] += float64(max(gap, -gap))
		if gap == 0 {
			o.SequentialShare++
		}
		busy, waited = busy+max(done-max(free, r.Arrival), 0), waited+r.Service
		free, head = max(free, done), r.End()
	}
	n, elapsed := float64(len(records)), (free - records[0].Arrival).Seconds()
	o.Performance = Performance{(o.Size[0] + o.Size[1]) / elapsed, n / elapsed, waited.Seconds() / n}
	// The first request has none before it.
	o.WriteShare, o.SequentialShare = count[learn.Write]/n, (o.SequentialShare-1)/max(n-1, 1)
	o.Depth, o.Utilisation = waited.Seconds()/busy.Seconds(), busy.Seconds()/elapsed
	for op := range count {
		o.Size[op], o.Seek[op] = o.Size[op]/max(count[op], 1), o.Seek[op]/max(count[op], 1)
	}
	return o
}

// valid reports whether a device could have shown o.
func (o Observation) valid() bool {
	return curve.Within(0, 1, o.WriteShare, o.SequentialShare) && curve.Within(1e-12, 1.001, o.Utilisation) &&
		curve.Within(0, 1e19, o.Size[0], o.Size[1], o.Seek[0], o.Seek[1]) &&
		curve.Within(1e-12, 1e18, o.Bandwidth, o.Throughput, o.Latency, o.Depth, o.meanSize())
}
