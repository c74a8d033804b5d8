package scenario

import (
	"context"
	"slices"

	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/sim"
)

// Run answers the scenario's question. It tells progress the fraction done.
func (s *Scenario) Run(ctx context.Context, progress func(float64)) (*Result, error) {
	r := &Result{Title: s.title, Seconds: s.simulation.Duration.Seconds(), IntervalSeconds: s.simulation.Interval.Seconds()}
	for _, d := range s.simulation.Drives {
		r.Backings = append(r.Backings, d.Name)
	}
	if s.capacity {
		return r, s.count(ctx, r, progress)
	}
	return r, s.compare(ctx, r, progress)
}

// step narrows progress to the i-th of n equal parts.
func step(progress func(float64), i, n int) func(float64) {
	return func(fraction float64) { progress((float64(i) + fraction) / float64(n)) }
}

func (s *Scenario) compare(ctx context.Context, r *Result, progress func(float64)) error {
	setup := s.simulation
	for _, g := range s.groups {
		setup.Tenants = append(setup.Tenants, slices.Repeat([]sim.Tenant{g.Tenant}, g.count)...)
	}
	schedulers := slices.Concat([]sim.Scheduler{sim.Dedicated}, s.schedulers)
	var dedicated []sim.Outcome
	for i, scheduler := range schedulers {
		setup.Scheduler, setup.Progress = scheduler, step(progress, i, len(schedulers))
		outcomes, err := sim.Run(ctx, setup)
		if err != nil {
			return err
		}
		switch scheduler {
		case sim.Dedicated:
			dedicated = outcomes
		case sim.ReferenceClock:
			r.Matrix = s.matrix(outcomes)
		}
		run, first := Run{Scheduler: scheduler}, 0
		for _, g := range s.groups {
			run.Tenants = append(run.Tenants, summarise(g.Name, outcomes[first:first+g.count], dedicated[first:first+g.count]))
			first += g.count
		}
		r.Runs = append(r.Runs, run)
	}
	return nil
}

func summarise(name string, outcomes, dedicated []sim.Outcome) Tenant {
	t := Tenant{Name: name, Count: len(outcomes), Series: make([]float64, len(outcomes[0].Series))}
	n := float64(t.Count)
	var ratios []float64
	for i, o := range outcomes {
		active := max(o.Active, 1).Seconds()
		t.IOPS += float64(o.Requests) / active / n
		t.BytesPerSecond += float64(o.Bytes) / active / n
		t.MeanSeconds += o.Mean.Seconds() / n
		t.P99Seconds = max(t.P99Seconds, o.P99.Seconds())
		for j, iops := range o.Series {
			t.Series[j] += iops / n
		}
		if o.Guaranteed {
			t.Guaranteed++
		}
		if own := dedicated[i].Requests; own > 0 {
			ratios = append(ratios, float64(o.Requests)/float64(own))
		}
	}
	if len(ratios) > 0 {
		t.OfReference = slices.Min(ratios)
	}
	return t
}

func (s *Scenario) matrix(outcomes []sim.Outcome) (rows []Row) {
	host := qos.Host{Backings: make([]qos.Backing, len(s.simulation.Drives)), Volumes: make([]qos.Volume, len(outcomes))}
	for i, o := range outcomes {
		for _, load := range o.Loads {
			host.Volumes[i].Stakes = append(host.Volumes[i].Stakes, qos.Stake{Load: load})
		}
	}
	ratios, first := host.Matrix(), 0
	for _, g := range s.groups {
		rows = append(rows, Row{g.Name, s.simulation.Drives[g.Drive].Name, ratios[first], outcomes[first].Loads})
		first += g.count
	}
	return rows
}
