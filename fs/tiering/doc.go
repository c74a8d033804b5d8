// Package tiering carries out the moves of one store: those that the planner chooses, and those
// that operators order. It also says how a volume would run on another backing.
//
// Start at [Manager.Run]. rates.go turns counters into what the planner needs, automatic.go acts on
// its plans, and files.go, relocate.go and drain.go on orders. Each of them runs as a job (job.go)
// that can be watched and cancelled, and hands its files to mover.go.
//
// Package fs makes a single file's move safe. What is left to do here is to reserve the volume's share
// of the target while the move runs, and to resume after a restart what a restart cut short.
package tiering
