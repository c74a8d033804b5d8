package sim

import (
	"context"
	"math"
	"slices"
)

// kept is the attainment that counts as a kept promise.
const kept = 0.95

// trials finds out, by running them, which sets of tenants a drive holds. It takes a drive that
// holds a set to hold any part of it, and so gets by with few runs.
type trials struct {
	ctx          context.Context
	simulation   Simulation
	loads        [][]float64 // by kind and then by drive
	held, failed [][][]int   // by drive: sets that were run
	err          error       // after which nothing holds
}

func newTrials(ctx context.Context, s Simulation) (*trials, error) {
	if err := checkMix(s.Tenants); err != nil {
		return nil, err
	}
	t := &trials{ctx: ctx, simulation: s, held: make([][][]int, len(s.Drives)), failed: make([][][]int, len(s.Drives))}
	for _, tenant := range s.Tenants {
		tenant.Drive, tenant.Strict = 0, true // spare time would only make the run longer
		outcomes, err := t.run(s.Drives, []Tenant{tenant})
		if err != nil {
			return nil, err
		}
		t.loads = append(t.loads, outcomes[0].Loads)
	}
	return t, nil
}

func (t *trials) run(drives []Drive, tenants []Tenant) ([]Outcome, error) {
	s := t.simulation
	return Run(t.ctx, Simulation{Drives: drives, Tenants: tenants, Scheduler: ReferenceClock, Duration: s.Duration, Seed: s.Seed})
}

// load is what the models expect a set to take of a drive.
func (t *trials) load(drive int, counts []int) (sum float64) {
	for kind, n := range counts {
		sum += float64(n) * t.loads[kind][drive]
	}
	return sum
}

func within(part, whole []int) bool {
	for kind, n := range part {
		if n > whole[kind] {
			return false
		}
	}
	return true
}

// holds reports whether a drive keeps the promise of so many tenants of each kind.
func (t *trials) holds(drive int, counts []int) bool {
	if total(counts) == 0 || slices.ContainsFunc(t.held[drive], func(set []int) bool { return within(counts, set) }) {
		return t.err == nil
	}
	// A larger set that holds spares the runs for all those in between.
	load := t.load(drive, counts)
	for _, scale := range []float64{min(0.8/load, 16), 1.08, 1.02} {
		larger := slices.Clone(counts)
		for kind, n := range counts {
			larger[kind] = int(math.Round(float64(n) * scale))
		}
		if scale > 1 && total(larger) > total(counts) && total(larger) <= maxTenants && t.try(drive, larger) {
			return true
		}
	}
	return t.try(drive, counts)
}

func (t *trials) try(drive int, counts []int) bool {
	if t.err != nil || slices.ContainsFunc(t.failed[drive], func(set []int) bool { return within(set, counts) }) {
		return false
	}
	var tenants []Tenant
	for kind, n := range counts {
		tenant := t.simulation.Tenants[kind]
		tenant.Drive = 0
		tenants = append(tenants, slices.Repeat([]Tenant{tenant}, n)...)
	}
	var outcomes []Outcome
	outcomes, t.err = t.run(t.simulation.Drives[drive:drive+1], tenants)
	if t.err != nil || slices.ContainsFunc(outcomes, func(o Outcome) bool { return o.Active > 0 && o.Attainment < kept }) {
		t.failed[drive] = append(t.failed[drive], slices.Clone(counts))
		return false
	}
	t.held[drive] = append(t.held[drive], slices.Clone(counts))
	return true
}
