package forecast

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/learn/fitness"
	"github.com/vsdfs/vsdfs/qos"
)

// A timeline sums up consecutive requests. Times are in seconds.
type timeline struct {
	requests, bytes    float64
	elapsed            float64
	backlogged, served float64 // with a request outstanding, and with one on the device
	latency, reference float64 // summed
	paced              bool
}

func byArrival(a, b qos.Served) int { return cmp.Compare(a.Arrival, b.Arrival) }

func done(s qos.Served) time.Duration { return s.Arrival + s.Wait + s.Service }

// measure takes a sample that is sorted by arrival.
func measure(sample []qos.Served) timeline {
	t := timeline{requests: float64(len(sample))}
	var intervals, pauses []float64
	free := sample[0].Arrival
	for i, s := range sample {
		if i > 0 {
			intervals = append(intervals, (s.Arrival - sample[i-1].Arrival).Seconds())
			pauses = append(pauses, max(s.Arrival-free, 0).Seconds())
		}
		t.bytes += float64(s.Size)
		t.latency += (s.Wait + s.Service).Seconds()
		t.reference += s.Price.Seconds()
		t.backlogged += max(done(s)-max(free, s.Arrival), 0).Seconds()
		free = max(free, done(s))
	}
	t.elapsed = max(free-sample[0].Arrival, 1).Seconds()
	if o := observe(sample); o.Throughput > 0 {
		t.served = o.Utilisation / o.Throughput * t.requests
	}
	// A program that keeps its own pace pauses less after a slow reply, so its arrivals are steadier than its pauses.
	t.paced = t.backlogged < 0.9*t.elapsed && spread(intervals) < spread(pauses)/2
	return t
}

// spread is the median distance from the median.
func spread(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	median := values[len(values)/2]
	for i, v := range values {
		values[i] = math.Abs(v - median)
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// Record is a request as its device saw it.
func Record(s qos.Served) learn.Record {
	return learn.Record{Request: s.Request, Arrival: s.Arrival + s.Wait, Service: s.Service}
}

func observe(sample []qos.Served) fitness.Observation {
	records := make([]learn.Record, len(sample))
	for i, s := range sample {
		records[i] = Record(s)
	}
	return fitness.Observe(records)
}

// FitnessSeconds gives the device time of a request on a fitness model's second device, from a
// sample served by its first, with the model's own mean error. A workload unlike those that the
// model has seen gets no answer.
func FitnessSeconds(m *fitness.Model, sample []qos.Served) (seconds, relativeError float64, ok bool) {
	p, err := m.Predict(observe(sample))
	if err != nil || p.Extrapolated || !(p.Throughput > 0) {
		return 0, 0, false
	}
	return p.Utilisation / p.Throughput, p.Error.Throughput, true
}
