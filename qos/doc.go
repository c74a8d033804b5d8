// Package qos makes vsdfs's decisions: whose request a device serves next, which promises a device
// can keep, and where data should live. It touches no file.
//
// Start at [Gate], which runs the scheduler of internal/sched in real time, and at package
// admission. A [Planner] places data. Package sim runs all three on a virtual clock.
package qos

import (
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/admission"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

type (
	// Work describes a request to a device.
	Work = sched.Work
	// Served is a finished read or write.
	Served = sched.Served
	// Usage is what an account has been served.
	Usage = sched.Usage
	// Admission is a volume's standing on a device.
	Admission = sched.Admission
	// Totals is what a device has spent on a queue.
	Totals = sched.Totals
	// Load is how a device is doing.
	Load = sched.Load
	// Histogram counts durations.
	Histogram = sched.Histogram
)

// The kinds of [Work].
const (
	Transfer = sched.Transfer
	Sync     = sched.Sync
	DataSync = sched.DataSync
	Metadata = sched.Metadata
)

// The purposes of [Work].
const (
	Asked    = sched.Asked
	Extra    = sched.Extra
	Overhead = sched.Overhead
)

// Share is [admission.Share].
func Share(reference, backing *learn.Model) float64 { return admission.Share(reference, backing) }
