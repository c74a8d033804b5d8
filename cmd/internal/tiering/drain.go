package tiering

import (
	"cmp"
	"context"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// Drain closes a backing to new files, and moves its files and the homes of its volumes away.
func (m *Manager) Drain(ctx context.Context, order api.Order) (api.Move, error) {
	source, err := m.backing(order.Name)
	switch {
	case err != nil:
	case order.To == order.Name:
		err = api.Errorf(api.Invalid, "backing %q cannot be drained into itself; choose another", order.Name)
	case order.To != "":
		_, err = m.target(order.To)
	}
	if err != nil {
		return api.Move{}, err
	}
	if source.Files > 0 && !api.Health(source.Health).Serves() && source.Health != string(api.Failing) {
		return api.Move{}, m.abandon(ctx, order, source.Health)
	}
	targets, free := m.outlets(order), int64(0)
	for _, t := range targets {
		free += t.FreeBytes
	}
	switch {
	case len(targets) == 0 && len(m.tenantsOf(order.Name)) > 0:
		return api.Move{}, api.Errorf(api.NoSpace, "backing %q cannot be drained: no other backing takes files unasked; add one with 'vsdfs backing add', or name one with --to", order.Name)
	case source.UsedBytes > free && source.Files > 0:
		return api.Move{}, api.Errorf(api.NoSpace, "there is no room to drain backing %q: it holds %s, and %s is free elsewhere; free some space, or add a backing",
			order.Name, units.Size(source.UsedBytes), units.Size(free))
	}
	return m.drain(ctx, order, byOrder)
}

// abandon does what a drain can for a backing that cannot be read: its volumes get other homes,
// which is all that its forced removal needs. It returns why the files stay.
func (m *Manager) abandon(ctx context.Context, order api.Order, health string) error {
	for _, v := range m.tenantsOf(order.Name) {
		c := v.Config()
		if homes := m.ranked(c, m.outlets(order), 0); c.Backing == order.Name && len(homes) > 0 {
			if err := m.guarantor.Rehome(ctx, c.Name, homes[0].Name); err != nil {
				return err
			}
		}
	}
	return api.Errorf(api.Failed, "backing %q is %s, so its files cannot be read; see 'vsdfs status' or, if it is lost for good, "+
		"run 'vsdfs backing remove --force %s'", order.Name, health, order.Name)
}

// StopDraining opens a backing to new files again. What has moved stays where it is.
func (m *Manager) StopDraining(ctx context.Context, n api.Named) (api.Nothing, error) {
	if _, err := m.backing(n.Name); err != nil {
		return api.Nothing{}, err
	}
	for _, j := range m.running(func(j *job) bool { return j.Kind == api.OfBacking && j.From == n.Name }) {
		j.cancel(byOperator)
		j.wait(ctx)
	}
	return api.Nothing{}, m.store.SetDraining(n.Name, false)
}

// tenantsOf lists the volumes that have their home or files on a backing.
func (m *Manager) tenantsOf(backing string) []*fs.Volume {
	return slices.DeleteFunc(slices.Clone(m.store.Volumes()), func(v *fs.Volume) bool {
		return v.Config().Backing != backing && v.Status().Backings[backing].Files == 0
	})
}

// outlets lists the backings that a drain may use. Unless it names one, data that would survive a
// reboot stays so, and none goes into the state folder.
func (m *Manager) outlets(order api.Order) []fs.BackingStatus {
	source, _ := m.backing(order.Name) // one that is gone has nothing to lose
	return slices.DeleteFunc(slices.Clone(m.store.Backings()), func(b fs.BackingStatus) bool {
		chosen := b.Name == order.To || order.To == "" && !b.Superseded && (!b.Volatile || source.Volatile)
		return b.Name == order.Name || b.Draining || api.Health(b.Health) != api.Healthy || !chosen
	})
}

func (m *Manager) drain(ctx context.Context, order api.Order, reason string) (api.Move, error) {
	record := api.Move{Kind: api.OfBacking, From: order.Name, To: order.To, Reason: reason}
	return m.run(ctx, record, func(ctx context.Context, j *job) error {
		if err := m.store.SetDraining(order.Name, true); err != nil {
			return err
		}
		err := m.empty(ctx, j, order)
		if ctx.Err() != nil && !m.stopping() {
			m.warn("cannot open backing "+order.Name+" again", m.store.SetDraining(order.Name, false))
		}
		return err
	})
}

// empty goes on past a volume that cannot leave, and reports the first.
func (m *Manager) empty(ctx context.Context, j *job, order api.Order) (first error) {
	for range maxPasses {
		var batches []batch
		var pinned int
		for _, v := range m.tenantsOf(order.Name) {
			files, err := filesOf(ctx, v, func(f fs.File) bool { return f.Backing == order.Name })
			if err != nil {
				return err
			}
			files, n := withoutPinned(files)
			if pinned += n; len(files) > 0 || v.Config().Backing == order.Name {
				batches = append(batches, batch{volume: v, files: files})
				m.expect(ctx, j, files)
			}
		}
		if len(batches) == 0 && pinned > 0 {
			return api.Errorf(api.InUse, "backing %q still holds %s; 'vsdfs file where --long' on a mount point shows pins; unpin them, then drain it again",
				order.Name, units.Plural(int64(pinned), "pinned file"))
		}
		for _, b := range batches {
			first = cmp.Or(first, m.evacuate(ctx, j, order, b))
		}
		if first != nil || len(batches) == 0 {
			return first
		}
	}
	return api.Errorf(api.InUse, "files keep arriving on backing %q; wait for other moves to end, then drain it again", order.Name)
}

// evacuate takes one volume off the backing, filling the best outlet first.
func (m *Manager) evacuate(ctx context.Context, j *job, order api.Order, b batch) error {
	c, left := b.volume.Config(), b.files
	outlets := slices.DeleteFunc(m.outlets(order), func(o fs.BackingStatus) bool {
		return order.To == "" && c.Backing != order.Name && !b.volume.Suits(o.Name)
	})
	for _, target := range m.ranked(c, outlets, bytesOf(left)) {
		b.to, b.files = target.Name, nil
		free := target.FreeBytes
		left = slices.DeleteFunc(left, func(f fs.File) bool {
			if f.Bytes <= free {
				b.files, free = append(b.files, f), free-f.Bytes
				return true
			}
			return false
		})
		if len(b.files) == 0 && len(left) > 0 {
			continue
		}
		if err := m.settleOn(ctx, j, order.Name, b); err != nil || len(left) == 0 {
			return err
		}
	}
	return api.Errorf(api.NoSpace, "no other backing has room for %s of volume %q; free some space or add a backing, then drain %q again",
		units.Size(bytesOf(left)), c.Name, order.Name)
}

func (m *Manager) settleOn(ctx context.Context, j *job, source string, b batch) error {
	c := b.volume.Config()
	release, err := m.reserve(ctx, j, c.Name, b.to)
	if err != nil {
		return err
	}
	defer release()
	if c.Backing == source {
		if err := m.guarantor.Rehome(ctx, c.Name, b.to); err != nil {
			return err
		}
	}
	return m.move(ctx, j, b)
}

// ranked orders outlets for a volume: its home, if that is one and guarantees it, then as for a new volume.
func (m *Manager) ranked(c fs.VolumeConfig, outlets []fs.BackingStatus, bytes int64) (ranked []fs.BackingStatus) {
	var offers []admission.Offer
	for _, b := range outlets {
		offers = append(offers, m.guarantor.Offer(c, b))
	}
	for len(offers) > 0 {
		best := slices.IndexFunc(offers, func(o admission.Offer) bool { return o.Backing == c.Backing && o.Fits() })
		if best < 0 {
			best = slices.Index(offers, admission.Home(offers, bytes))
		}
		ranked = append(ranked, outlets[best])
		offers, outlets = slices.Delete(offers, best, best+1), slices.Delete(outlets, best, best+1)
	}
	return ranked
}
