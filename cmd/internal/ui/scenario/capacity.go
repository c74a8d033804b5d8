package scenario

import (
	"context"
	"fmt"
	"strings"

	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/sim"
)

func (s *Scenario) count(ctx context.Context, r *Result, progress func(float64)) error {
	for i, weights := range s.mixes {
		setup := s.simulation
		var all float64
		for j, g := range s.groups {
			if g.Weight = weights[j]; g.Weight > 0 {
				setup.Tenants, all = append(setup.Tenants, g.Tenant), all+g.Weight
			}
		}
		var parts []string
		for _, t := range setup.Tenants {
			parts = append(parts, fmt.Sprintf("%.0f%% %s", 100*t.Weight/all, t.Name))
		}
		m := Mix{Name: strings.Join(parts, ", ")}
		var err error
		if m.Guaranteed, err = sim.Admitted(setup); err != nil {
			return err
		}
		setup.Progress = step(progress, 2*i, 2*len(s.mixes))
		if m.Fixed, err = fill(ctx, setup, nil); err != nil {
			return err
		}
		if len(setup.Drives) > 1 {
			setup.Progress, m.Moving = step(progress, 2*i+1, 2*len(s.mixes)), new(Filling)
			if *m.Moving, err = fill(ctx, setup, &s.policy); err != nil {
				return err
			}
		}
		r.Mixes = append(r.Mixes, m)
	}
	return nil
}

func fill(ctx context.Context, setup sim.Simulation, policy *qos.Policy) (Filling, error) {
	filled, err := sim.Capacity(ctx, setup, policy)
	f := Filling{Tenants: filled.Total(), Moves: filled.Moves, Placement: map[string]map[string]int{}}
	for drive, counts := range filled.Tenants {
		byName := map[string]int{}
		for kind, n := range counts {
			byName[setup.Tenants[kind].Name] = n
		}
		f.Placement[setup.Drives[drive].Name] = byName
	}
	return f, err
}
