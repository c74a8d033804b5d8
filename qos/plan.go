package qos

import "github.com/vsdfs/vsdfs/qos/internal/plan"

type (
	// A Planner chooses which files and volumes to move.
	Planner = plan.Planner
	// Policy holds an operator's choices for a Planner.
	Policy = plan.Policy
	// A Move is a Planner's decision.
	Move = plan.Move

	// A Host is what a Planner knows at one moment. It gives the consumption matrix.
	Host = plan.Host
	// A Backing is one of a Host's stores of data.
	Backing = plan.Backing
	// A Volume is one of a Host's tenants.
	Volume = plan.Volume
	// A Stake is what one Volume has, or would need, on one Backing.
	Stake = plan.Stake
	// A File is a regular file with data.
	File = plan.File
	// A Catalog looks files up for a Planner.
	Catalog = plan.Catalog

	// Traffic is a volume's recent work.
	Traffic = plan.Traffic
	// Activity counts the device requests that one file caused.
	Activity = plan.Activity
)

// NewPlanner returns a planner that has seen nothing.
func NewPlanner(policy Policy) *Planner { return plan.NewPlanner(policy) }

// DefaultPolicy is what the daemon plans by unless told otherwise.
func DefaultPolicy() Policy { return plan.DefaultPolicy() }
