package sim

import (
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// A Simulation is a host and its tenants.
type Simulation struct {
	Drives    []Drive
	Tenants   []Tenant
	Scheduler Scheduler
	Duration  time.Duration
	Interval  time.Duration // of Outcome.Series; 0 for none
	Seed      uint64
	Progress  func(fraction float64) // may be nil
}

// A Drive is a simulated backing.
type Drive struct {
	Name string
	Spec string // as for learn.NewDrive
}

// A Tenant is a volume and the program that uses it.
type Tenant struct {
	Name      string
	Reference *learn.Model // nil for best-effort
	// ReferenceDrive, as for learn.NewDrive, is what Dedicated runs on. If empty, it runs on Reference's prices.
	ReferenceDrive string
	Strict         bool
	Drive          int     // its index in Simulation.Drives
	Weight         float64 // for Capacity: its part of the mix
	IOPS           float64 // for VirtualClock: its bound
	Phases         []Phase
}

// A Phase is a workload that lasts until the next one. With no Depth the tenant is idle.
type Phase struct {
	Start time.Duration
	Depth int           // the most requests outstanding
	Think time.Duration // between a reply and the next request
	Rate  float64       // the most requests a second; 0 for no limit

	Size, Span int64   // of a request, and of the addresses used
	Writes     float64 // the chance that a request writes
	Sequential float64 // the chance that a request follows the last

	// Trace, if not empty, gives the requests instead, over and over. It is sorted by arrival, and
	// no request is issued before its time.
	Trace []learn.Record
}

// A Scheduler is a way to share a drive.
type Scheduler string

// The schedulers.
const (
	Dedicated      Scheduler = "dedicated"     // nothing is shared: each tenant has its reference to itself
	ReferenceClock Scheduler = "vsdfs"         // the daemon's
	VirtualClock   Scheduler = "virtual-clock" // the YouChoose paper's baseline, which promises IOPS
	FirstCome      Scheduler = "none"
)

// An Outcome is how one tenant fared.
type Outcome struct {
	Requests, Bytes int64
	Active          time.Duration // the time that its phases were not idle
	Mean, P99       time.Duration // latency
	Series          []float64     // requests a second in each Interval

	// Only under ReferenceClock:
	Share      float64   // of its drive, at worst
	Guaranteed bool      // the shares of the tenants before it left room for it
	Attainment float64   // reference time served over backlogged time
	Loads      []float64 // by drive: the device seconds a second that its promised work would take
}
