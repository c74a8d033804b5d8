// Package sched decides which request a device serves next. It never waits and never reads a
// clock: every call is handed the time, so the daemon and the simulator run the same code.
//
// An [Account] is a volume's reference clock. A [Queue] holds one account's requests for one
// [Device]. A device serves, in this order:
//
//  1. guaranteed queues whose clock is behind the wall clock,
//  2. overcommitted queues whose clock is behind,
//  3. spare time, shared between queues that are ahead and best-effort queues.
//
// Start at [Device.Next]. pick.go chooses a queue; slot.go (devices that seek) and lanes.go
// (flash) decide whether that choice may go now. On flash, ration.go and waiters.go
// keep others out of the way of guaranteed volumes; cores.go does so on the host's cores.
//
// An Account is safe for concurrent use. A Device and its queues need one lock, taken first.
package sched
