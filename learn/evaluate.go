package learn

import (
	"cmp"
	"slices"
	"time"
)

// Predict gives the device time of each of a trace's records, in the file's order.
// Each Stream of the trace is a device of its own. Where the trace has service times, they
// say when the device was idle and how deep its queue was; elsewhere the model's own do, at depth 1.
func (m *Model) Predict(t *Trace) []time.Duration {
	prices, visits := make([]time.Duration, len(t.Records)), dequeue(t.Records)
	if len(visits) < len(t.Records) {
		m.predictWorkload(t.Records, prices)
	}
	for i, ns := range m.predictVisits(visits) {
		prices[visits[i].row] = time.Duration(ns)
	}
	return prices
}

// Evaluate compares the model with a trace's service times, once queueing is taken out of them.
func (m *Model) Evaluate(t *Trace) (*Accuracy, error) {
	visits, err := t.timed()
	if err != nil {
		return nil, err
	}
	return score(m.predictVisits(visits), busyTimes(visits)), nil
}

func busyTimes(visits []visit) []float64 {
	times := make([]float64, len(visits))
	for i, v := range visits {
		times[i] = v.busy
	}
	return times
}

func (m *Model) predictVisits(visits []visit) []float64 {
	prices, s := make([]float64, len(visits)), m.NewStream()
	for i, v := range visits {
		if v.first {
			s = m.NewStream()
		}
		prices[i] = float64(s.Next(v.Request, v.idle, int(v.depth)))
	}
	return prices
}

func (m *Model) predictWorkload(records []Record, prices []time.Duration) {
	var s *Stream
	var free time.Duration
	order := byArrival(records)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(records[a].Stream, records[b].Stream) })
	for i, row := range order {
		r := records[row]
		if i == 0 || r.Stream != records[order[i-1]].Stream {
			s, free = m.NewStream(), r.Arrival
		}
		prices[row] = s.Next(r.Request, r.Arrival-free, 1)
		free = max(free, r.Arrival) + prices[row]
	}
}

// byArrival lists the indexes of records, earliest first.
func byArrival(records []Record) []int {
	order := make([]int, len(records))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(records[a].Arrival, records[b].Arrival) })
	return order
}
