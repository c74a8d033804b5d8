// Package demo shows the promise on an emulated disk, in a temporary folder.
//
// The same programs read real files three times: each on a disk of its own, all
// on one disk, and all on that disk through vsdfs. The daemon has no unscheduled
// mode, so the first two read plain files and wait out the emulated drive's time
// themselves. Then an emulated SSD is added, and the planner moves a hot file to it.
// Start at demo.go.
package demo
