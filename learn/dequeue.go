package learn

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// A visit is a request as its device saw it, with the queueing taken out.
type visit struct {
	Request
	busy  float64       // nanoseconds that it added to the device's work
	idle  time.Duration // before it
	row   int32         // in the trace
	depth int16         // requests outstanding when it completed, itself among them
	first bool          // of its device
}

// dequeue lists the requests that have a service time, device by device in the order of completion.
// A request is charged from its arrival or the completion before it, whichever is later,
// so the charges add up to the time that the device was busy.
func dequeue(records []Record) []visit {
	end := func(row int32) time.Duration { return records[row].Arrival + records[row].Service }
	var order []int32
	for row, r := range records {
		if r.Service > 0 && r.Size > 0 {
			order = append(order, int32(row))
		}
	}
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(records[a].Stream, records[b].Stream), cmp.Compare(end(a), end(b)),
			cmp.Compare(records[a].Arrival, records[b].Arrival), cmp.Compare(a, b))
	})
	visits := make([]visit, 0, len(order))
	for len(order) > 0 {
		var arrivals []time.Duration
		for _, row := range order {
			if records[row].Stream != records[order[0]].Stream {
				break
			}
			arrivals = append(arrivals, records[row].Arrival)
		}
		slices.Sort(arrivals)
		free := arrivals[0]
		for i := 0; i < len(arrivals); {
			done, together := end(order[i]), 1
			for i+together < len(arrivals) && end(order[i+together]) == done {
				together++
			}
			// The device has been at work since the earliest arrival that was still to complete.
			start := max(free, arrivals[i])
			arrived, _ := slices.BinarySearch(arrivals, done)
			for k, row := range order[i : i+together] {
				v := visit{Request: records[row].Request, row: row, first: i+k == 0, depth: int16(min(arrived-i, 1024))}
				v.Op &= 1
				if v.busy = max(float64(done-start)/float64(together), 1); k == 0 {
					v.idle = start - free
				}
				visits = append(visits, v)
			}
			free, i = done, i+together
		}
		order = order[len(arrivals):]
	}
	return visits
}

// timed is dequeue for a trace that must have service times.
func (t *Trace) timed() ([]visit, error) {
	visits := dequeue(t.Records)
	if len(visits) == 0 {
		return nil, fmt.Errorf("trace %q has no service times, so it is only a workload; measure them with 'vsdfs trace replay'", t.Name)
	}
	return visits, nil
}

func meanDepth(visits []visit) (mean float64) {
	for _, v := range visits {
		mean += float64(v.depth) / float64(len(visits))
	}
	return mean
}
