package admission

import (
	"cmp"
	"slices"
	"time"
)

// tierSpread is how many times faster than another a backing must be to count as a higher tier.
const tierSpread = 3

// Offer is what one backing could give a new volume.
type Offer struct {
	Backing    string
	Share      float64 // that the volume would take
	Promised   float64 // already
	FreeBytes  int64
	RandomRead time.Duration
}

// Fits reports whether the volume would be guaranteed.
func (o Offer) Fits() bool { return Fits(o.Promised, o.Share) }

// Home picks, of one or more offers, the home for a volume that may grow to
// sizeBytes. Where the promise fits it takes the slowest tier that has the space,
// so that flash stays free for hot files, and there the most space. Where it fits
// nowhere it takes the nearest miss.
func Home(offers []Offer, sizeBytes int64) Offer {
	offers = prefer(offers, Offer.Fits)
	offers = prefer(offers, func(o Offer) bool { return o.FreeBytes >= max(sizeBytes, 1) })
	if !offers[0].Fits() {
		return slices.MinFunc(offers, func(a, b Offer) int { return cmp.Compare(a.Promised+a.Share, b.Promised+b.Share) })
	}
	slowest := slices.MaxFunc(offers, func(a, b Offer) int { return cmp.Compare(a.RandomRead, b.RandomRead) })
	offers = prefer(offers, func(o Offer) bool { return o.RandomRead*tierSpread >= slowest.RandomRead })
	return slices.MaxFunc(offers, func(a, b Offer) int {
		return cmp.Or(cmp.Compare(a.FreeBytes, b.FreeBytes), cmp.Compare(b.Promised, a.Promised))
	})
}

// prefer narrows offers to the good ones, unless there are none.
func prefer(offers []Offer, good func(Offer) bool) []Offer {
	if kept := slices.DeleteFunc(slices.Clone(offers), func(o Offer) bool { return !good(o) }); len(kept) > 0 {
		return kept
	}
	return offers
}
