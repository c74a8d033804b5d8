package qos

import (
	"context"

	"github.com/vsdfs/vsdfs/qos/internal/sim"
)

type (
	// A Simulation is a host of analytic drives, and its tenants.
	Simulation = sim.Simulation
	// A SimulatedDrive is a backing in a Simulation.
	SimulatedDrive = sim.Drive
	// A SimulatedTenant is a volume in a Simulation, and the program that uses it.
	SimulatedTenant = sim.Tenant
	// A Phase is a part of a SimulatedTenant's workload.
	Phase = sim.Phase
	// A Scheduler is a way to share a SimulatedDrive.
	Scheduler = sim.Scheduler
	// An Outcome is how a SimulatedTenant fared.
	Outcome = sim.Outcome
	// A Filling is a simulated host that can hold no more.
	Filling = sim.Filling
)

// The schedulers of a [Simulation].
const (
	Dedicated      = sim.Dedicated
	ReferenceClock = sim.ReferenceClock
	VirtualClock   = sim.VirtualClock
	FirstCome      = sim.FirstCome
)

// Simulate plays s on a virtual clock, and returns an outcome for each tenant.
func Simulate(ctx context.Context, s Simulation) ([]Outcome, error) { return sim.Run(ctx, s, Share) }

// Fill adds copies of the tenants of s, up to 5,000, for as long as every promise is kept. With a
// policy, a Planner moves them between the drives meanwhile.
func Fill(ctx context.Context, s Simulation, policy *Policy) (Filling, error) {
	return sim.Capacity(ctx, s, policy, Share)
}
