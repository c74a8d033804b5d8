// Package check compares a stopped daemon's database with itself and with the backings, and
// mends what differs.
//
// One piece of code both finds and mends: every step states the change that it wants, and only a
// repairing pass carries it out (writer.go). A repair deletes no data file, logs every record
// that it replaces, and is followed by a second look.
//
// Start at [Run]. config.go and backings.go check what volumes share; volume.go lists the steps
// for one volume, which keep 48 bytes an inode in memory.
package check
