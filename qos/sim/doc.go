// Package sim runs the daemon's scheduler and planner on a virtual clock, over analytic drives.
// The same input always gives the same result.
//
// Start at [Run], which plays tenants on a host, and at [Capacity], which fills a host with them.
// engine.go is the event loop: the simulator's counterpart of the daemon's gate.
package sim
