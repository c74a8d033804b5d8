package daemon

import (
	"context"
	"slices"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// guarantor is the daemon as package tiering sees it.
type guarantor struct{ *Daemon }

func (d guarantor) Offer(c fs.VolumeConfig, b fs.BackingStatus) admission.Offer { return d.offer(c, b) }

func (d guarantor) Reserve(ctx context.Context, volume, backing string) (guaranteed bool, release func(), err error) {
	err = d.change(ctx, func() error {
		v, err := d.store.Volume(volume)
		if err != nil {
			return err
		}
		d.reserved[v] = append(d.reserved[v], backing)
		d.updateBookLocked()
		guaranteed = v.Config().Reference == nil || d.book.Load().Standings[admission.Claim{Volume: volume, Backing: backing}].Guaranteed
		release = func() {
			// It fails only once the daemon has closed.
			_ = d.change(context.WithoutCancel(ctx), func() error { return d.unreserveLocked(v, backing) })
		}
		return nil
	})
	return guaranteed, release, err
}

func (d guarantor) unreserveLocked(v *fs.Volume, backing string) error {
	i := slices.Index(d.reserved[v], backing)
	if d.reserved[v] = slices.Delete(d.reserved[v], i, i+1); len(d.reserved[v]) == 0 {
		delete(d.reserved, v)
	}
	return nil
}

func (d guarantor) Rehome(ctx context.Context, volume, backing string) error {
	_, err := d.changeVolume(ctx, volume, func(v *fs.Volume) error {
		c := v.Config()
		c.Backing = backing
		return v.Reconfigure(c)
	})
	return err
}
