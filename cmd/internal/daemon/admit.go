package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// offer says what b has left for a volume, new or not, with the reference in c.
func (d *Daemon) offer(c fs.VolumeConfig, b fs.BackingStatus) admission.Offer {
	return d.book.Load().Offer(c.Name, c.Reference, admissionBacking(b))
}

// offersLocked collects the offers of the backings that take new volumes unasked. Those that a reboot
// empties do only on a host that has no other.
func (d *Daemon) offersLocked(c fs.VolumeConfig) (offers []admission.Offer) {
	backings := d.store.Backings()
	lasting := slices.ContainsFunc(backings, func(b fs.BackingStatus) bool { return !b.Volatile })
	for _, b := range backings {
		if checkOpen(b) == nil && !b.Superseded && (!b.Volatile || !lasting) {
			offers = append(offers, d.offer(c, b))
		}
	}
	return offers
}

func checkOpen(b fs.BackingStatus) error {
	switch {
	case b.Draining:
		return api.Errorf(api.InUse, "backing %q is being drained and takes no new volumes; choose another", b.Name)
	case api.Health(b.Health) != api.Healthy:
		return api.Errorf(api.NoSpace, "backing %q is %s and takes no new volumes; see 'vsdfs status', or choose another", b.Name, b.Health)
	}
	return nil
}

// admitLocked picks or checks the home of a new volume.
func (d *Daemon) admitLocked(c fs.VolumeConfig) (string, error) {
	offers := d.offersLocked(c)
	candidates := offers
	if c.Backing != "" {
		b, err := d.backing(c.Backing)
		if err != nil {
			return "", err
		}
		if err := checkOpen(b); err != nil {
			return "", err
		}
		candidates = []admission.Offer{d.offer(c, b)}
	}
	if len(candidates) == 0 {
		return "", api.Errorf(api.NoSpace, "no backing takes new volumes: each is full, draining, out of order or used only with --backing; see 'vsdfs status', or add one with 'vsdfs backing add'")
	}
	home := admission.Home(candidates, c.SizeBytes)
	if home.Fits() || c.Overcommit {
		return home.Backing, nil
	}
	elsewhere := "add a backing"
	if i := slices.IndexFunc(offers, admission.Offer.Fits); i >= 0 {
		elsewhere = "use --backing " + offers[i].Backing
	}
	return "", refusal(c, home, elsewhere)
}

// readmitLocked checks a volume's new configuration against the backings that it
// uses. It returns the claims that an overcommitted volume must give up for it.
func (d *Daemon) readmitLocked(v *fs.Volume, c fs.VolumeConfig) (outgrown []admission.Claim, err error) {
	before := v.Config()
	if c.Reference == before.Reference && (c.Overcommit || !before.Overcommit) {
		return nil, nil
	}
	for _, name := range usedBackings(c, v.Status()) {
		b, err := d.backing(name)
		if err != nil {
			return nil, err
		}
		switch offer := d.offer(c, b); {
		case offer.KeepsGrant():
		case c.Overcommit:
			outgrown = append(outgrown, admission.Claim{Volume: c.Name, Backing: name})
		default:
			return nil, refusal(c, offer, "move the volume to another backing")
		}
	}
	return outgrown, nil
}

func refusal(c fs.VolumeConfig, o admission.Offer, elsewhere string) error {
	if admission.Fits(o.Promised, o.Share) {
		return api.Errorf(api.NotAdmitted, "cannot guarantee volume %q: %s needs up to %s of the time of the host's cores, and %s is already promised; "+
			"choose a slower reference, or give --overcommit to go without a guarantee",
			c.Name, referenceName(c.Reference), units.Percent(o.CoreShare), units.Percent(o.CoresPromised))
	}
	var why strings.Builder
	fmt.Fprintf(&why, "%s needs up to %s of the time of backing %q", referenceName(c.Reference), units.Percent(o.Share), o.Backing)
	if o.Slowdown > 1 {
		fmt.Fprintf(&why, " (now %.1f times slower than its model)", o.Slowdown)
	}
	if o.Promised > 0 {
		fmt.Fprintf(&why, ", and %s is already promised", units.Percent(o.Promised))
	}
	return api.Errorf(api.NotAdmitted, "cannot guarantee volume %q: %s; choose a slower reference, %s, or give --overcommit to go without a guarantee",
		c.Name, why.String(), elsewhere)
}

func (d *Daemon) room(ctx context.Context, m api.Model) (api.Room, error) {
	room := api.Room{Backings: []api.BackingRoom{}}
	reference, err := loadReference(m)
	if err != nil {
		return room, err
	}
	err = d.change(ctx, func() error {
		for _, o := range d.offersLocked(fs.VolumeConfig{Reference: reference}) {
			room.Backings = append(room.Backings, api.BackingRoom{
				Backing: o.Backing, Share: o.Share, FreeShare: max(1-o.Promised, 0), Fits: o.Fits(), FreeBytes: o.RoomBytes,
			})
			if o.Fits() {
				room.Fits, room.FreeBytes = true, max(room.FreeBytes, o.RoomBytes)
			}
		}
		return nil
	})
	return room, err
}
