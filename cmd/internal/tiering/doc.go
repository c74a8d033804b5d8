// Package tiering carries out moves in the daemon: the planner's, and those that operators order.
//
// Start at [Manager.Run]. gauge.go turns counters into what the planner needs, automatic.go acts on
// its plans, and files.go, volume.go and drain.go on orders. Each of them runs as a job (job.go)
// that can be watched and cancelled, and hands its files to mover.go.
//
// Package fs makes a single file's move safe. What is left to do here is to hold the volume's place
// on the target while the move runs, and to resume after a restart what a restart cut short.
package tiering
