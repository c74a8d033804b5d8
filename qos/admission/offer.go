package admission

import (
	"cmp"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

// classSpread is how many times faster than another a device must be to count as of a higher class.
const classSpread = 3

// An Offer is what one backing has left for one volume.
type Offer struct {
	Backing    string
	Share      float64 // of the device's time, that the volume would need
	Slowdown   float64 // the factor in Share for a device that is slower than its model
	Promised   float64 // to other volumes
	Guaranteed bool    // the volume has a guarantee on the device that extends to this backing
	FreeBytes  int64   // the most that a move can put there, since a quota reserves no space
	RoomBytes  int64   // FreeBytes less the unused quotas of the other volumes whose home it is
	RandomRead time.Duration
	// CoreShare and CoresPromised are Share and Promised for all the host's cores.
	CoreShare, CoresPromised float64

	held      Standing
	heldCores float64
}

// Offer says what a backing has left for a volume, new or not, if it had the given reference.
func (b *Book) Offer(volume string, reference *learn.Model, backing Backing) Offer {
	o := Offer{
		Backing: backing.Name, Slowdown: max(b.corrections[backing.Name], 1),
		FreeBytes: backing.FreeBytes, RoomBytes: backing.FreeBytes,
		RandomRead: backing.Model.Traits().Random[learn.Read], held: b.Standings[Claim{volume, backing.Name}],
	}
	o.Share = Share(reference, backing.Model) * o.Slowdown
	o.CoreShare, o.heldCores = b.coreShare(reference), b.coreGrants[volume].share
	if !b.coreGrants[volume].guaranteed || o.CoreShare > o.heldCores { // otherwise it has all that it needs
		o.CoresPromised = max(b.coresPromised-o.heldCores, 0)
	}
	var onDevice bool
	for _, t := range b.tenancies {
		switch {
		case t.device != backing.Device || !t.granted:
		case t.volume == volume:
			onDevice = true
		default:
			o.Promised += t.share
		}
	}
	o.Guaranteed = o.held.Guaranteed || onDevice && o.Fits()
	for _, other := range b.volumes {
		if other.UnusedQuotaBytes > 0 && other.Name != volume && slices.Index(other.Backings, backing.Name) == 0 {
			o.RoomBytes = max(o.RoomBytes-other.UnusedQuotaBytes, 0)
		}
	}
	return o
}

// Fits reports whether the volume would be guaranteed.
func (o Offer) Fits() bool { return Fits(o.Promised, o.Share) && Fits(o.CoresPromised, o.CoreShare) }

// KeepsGrant reports whether the volume may change to the reference that the offer was made for:
// it fits, or it needs no more than it has been granted.
func (o Offer) KeepsGrant() bool {
	return o.Fits() || o.held.granted && o.Share <= o.held.Share && o.CoreShare <= o.heldCores
}

// Home picks, of one or more offers, the home for a volume that may grow to
// sizeBytes. Where the promise fits it takes the slowest class that has the room,
// so that flash stays free for hot files, and there the most room. Where it fits
// nowhere it takes the nearest miss.
func Home(offers []Offer, sizeBytes int64) Offer {
	offers = prefer(offers, Offer.Fits)
	offers = prefer(offers, func(o Offer) bool { return o.RoomBytes >= max(sizeBytes, 1) })
	if !offers[0].Fits() {
		return slices.MinFunc(offers, func(a, b Offer) int { return cmp.Compare(a.Promised+a.Share, b.Promised+b.Share) })
	}
	slowest := slices.MaxFunc(offers, func(a, b Offer) int { return cmp.Compare(a.RandomRead, b.RandomRead) })
	offers = prefer(offers, func(o Offer) bool { return o.RandomRead*classSpread >= slowest.RandomRead })
	return slices.MaxFunc(offers, func(a, b Offer) int {
		return cmp.Or(cmp.Compare(a.RoomBytes, b.RoomBytes), cmp.Compare(b.Promised, a.Promised))
	})
}

// prefer narrows offers to the good ones, unless there are none.
func prefer(offers []Offer, good func(Offer) bool) []Offer {
	if kept := slices.DeleteFunc(slices.Clone(offers), func(o Offer) bool { return !good(o) }); len(kept) > 0 {
		return kept
	}
	return offers
}
