// Package verdict judges whether a volume gets its promise and, if not, why.
package verdict

import (
	"cmp"
	"slices"
)

const (
	// A promise is missed when attainment is under keptAttainment and the time lost is more than
	// waiting out a few neighbours' slots can explain.
	keptAttainment     = 0.95
	toleratedShortfall = 0.3 // seconds
	// notableSlowdown is more than a model's own error.
	notableSlowdown = 1.2
)

// A Verdict is the state of a promise. All but Kept and Idle are reasons why it is missed.
type Verdict int

// The verdicts.
const (
	Kept           Verdict = iota
	Idle                   // nothing reached a device
	BackingOffline         // or hung, or failing
	BackingSlow            // slower than its model
	Overcommitted
	HostBusy  // the time is lost neither to a neighbour nor on the device
	CacheFull // its writers wait for a flush, where a larger cache would have let them go on
)

// Evidence is how a volume that has a reference fared over the last few seconds.
type Evidence struct {
	Seconds    float64
	Backlogged float64   // the part of that time for which a program waited
	Throttled  float64   // the part of that for which a writer's cache was full
	Attainment float64   // the reference's time for what it waited for, over that time
	Backings   []Backing // those that it uses; at least one
}

// A Backing is what is known of one backing that the volume uses.
type Backing struct {
	Readable, Guaranteed bool
	Load                 float64 // the part of its time that the volume used
	Demanded             float64 // the sum of all volumes' shares of it
	Slowdown             float64 // observed time over modelled time
}

// Judge gives the verdict and, for a missed promise, the index of the backing that it is about.
func Judge(e Evidence) (v Verdict, backing int) {
	if i := slices.IndexFunc(e.Backings, func(b Backing) bool { return !b.Readable }); i >= 0 {
		return BackingOffline, i
	}
	// Only a backing that the volume is using can be holding it up.
	b := slices.MaxFunc(e.Backings, func(a, b Backing) int { return cmp.Compare(a.Load, b.Load) })
	switch shortfall := e.Seconds * e.Backlogged * (1 - e.Attainment); {
	case e.Backlogged == 0:
		v = Idle
	case e.Attainment >= keptAttainment || shortfall <= toleratedShortfall:
		v = Kept
	case b.Slowdown >= notableSlowdown && (b.Guaranteed || b.Demanded <= b.Slowdown): // at its modelled speed all would fit
		v = BackingSlow
	case !b.Guaranteed:
		v = Overcommitted
	case e.Throttled > 0.5:
		v = CacheFull
	default:
		v = HostBusy
	}
	return v, slices.Index(e.Backings, b)
}
