package tiering

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// A drainOrder names the backing to empty and, unless the choice is left open, the one to fill.
type drainOrder struct{ from, to string }

// Drain closes a backing to new files, and moves its files and the homes of its volumes away:
// to the backing named by to or, if that is empty, wherever each volume fits best.
func (m *Manager) Drain(ctx context.Context, backing, to string, progress Progress) (Move, error) {
	order := drainOrder{backing, to}
	source, err := m.backing(order.from)
	switch {
	case err != nil:
	case order.to == order.from:
		err = errorf(ErrInvalid, "backing %q cannot be drained into itself; choose another", order.from)
	case order.to != "":
		_, err = m.target(order.to)
	}
	if err != nil {
		return Move{}, err
	}
	if source.Files > 0 && !readable(source) && source.Health != failing {
		return Move{}, m.rehomeTenants(ctx, order, source.Health)
	}
	targets, free := m.targets(order), int64(0)
	for _, t := range targets {
		free += m.guarantor.Offer(fs.VolumeConfig{}, t).FreeBytes
	}
	switch {
	case len(targets) == 0 && len(m.tenantsOf(order.from)) > 0:
		return Move{}, errorf(fs.ErrNoSpace, "backing %q cannot be drained: no other backing takes files unasked; add one with 'vsdfs backing add', or name one with --to", order.from)
	case source.UsedBytes > free && source.Files > 0:
		return Move{}, errorf(fs.ErrNoSpace, "there is no room to drain backing %q: it holds %s, and %s is free elsewhere; free some space, or add a backing",
			order.from, sizeText(source.UsedBytes), sizeText(free))
	}
	return m.drain(ctx, order, byOrder, progress)
}

// rehomeTenants does what a drain can for a backing that cannot be read: its volumes get other homes,
// which is all that its forced removal needs. It returns why the files stay.
func (m *Manager) rehomeTenants(ctx context.Context, order drainOrder, health string) error {
	for _, v := range m.tenantsOf(order.from) {
		c := v.Config()
		if homes := m.ranked(c, m.targets(order), 0); c.Backing == order.from && len(homes) > 0 {
			if err := m.guarantor.Rehome(ctx, c.Name, homes[0].Backing); err != nil {
				return err
			}
		}
	}
	return fmt.Errorf("backing %q is %s, so its files cannot be read; see 'vsdfs status' or, if it is lost for good, "+
		"run 'vsdfs backing remove --force %s'", order.from, health, order.from)
}

// StopDraining opens a backing to new files again. What has moved stays where it is.
func (m *Manager) StopDraining(ctx context.Context, backing string) error {
	if _, err := m.backing(backing); err != nil {
		return err
	}
	for _, j := range m.running(func(j *job) bool { return j.Kind == ofBacking && j.From == backing }) {
		j.stop(ctx, byOperator)
	}
	return m.store.SetDraining(backing, false)
}

// tenantsOf lists the volumes that have their home or files on a backing.
func (m *Manager) tenantsOf(backing string) []volume {
	return slices.DeleteFunc(m.store.volumes(), func(v volume) bool {
		return v.Config().Backing != backing && v.Status().Backings[backing].Files == 0
	})
}

// targets lists the backings that a drain may use. Unless it names one, data that would survive a
// reboot stays so, and none goes into the state folder.
func (m *Manager) targets(order drainOrder) []fs.BackingStatus {
	source, _ := m.backing(order.from) // one that is gone has nothing to lose
	return slices.DeleteFunc(m.store.Backings(), func(b fs.BackingStatus) bool {
		chosen := b.Name == order.to || order.to == "" && !b.Superseded && (!b.Volatile || source.Volatile)
		return b.Name == order.from || !takesFiles(b) || !chosen
	})
}

func (m *Manager) drain(ctx context.Context, order drainOrder, reason string, progress Progress) (Move, error) {
	record := Move{Kind: ofBacking, From: order.from, To: order.to, Reason: reason}
	return m.run(ctx, record, progress, func(ctx context.Context, j *job) error {
		if err := m.store.SetDraining(order.from, true); err != nil {
			return err
		}
		err := m.empty(ctx, j, order)
		if ctx.Err() != nil && !m.stopping() {
			m.warn("cannot open backing "+order.from+" again", m.store.SetDraining(order.from, false))
		}
		return err
	})
}

// empty goes on past a volume that cannot leave, and reports the first.
func (m *Manager) empty(ctx context.Context, j *job, order drainOrder) (first error) {
	for range maxPasses {
		var batches []batch
		var pinned int
		for _, v := range m.tenantsOf(order.from) {
			files, n, err := movableFiles(ctx, v, func(f fs.File) bool { return f.Backing == order.from })
			if err != nil {
				return err
			}
			if pinned += n; len(files) > 0 || v.Config().Backing == order.from {
				batches = append(batches, batch{volume: v, files: files})
				m.expect(j, files)
			}
		}
		if len(batches) == 0 && pinned > 0 {
			return errorf(fs.ErrInUse, "backing %q still holds %s; 'vsdfs file where --long' on a mount point shows pins; unpin them, then drain it again",
				order.from, plural(pinned, "pinned file"))
		}
		for _, b := range batches {
			first = cmp.Or(first, m.drainVolume(ctx, j, order, b))
		}
		if first != nil || len(batches) == 0 {
			return first
		}
	}
	return errorf(fs.ErrInUse, "files keep arriving on backing %q; wait for other moves to end, then drain it again", order.from)
}

// drainVolume takes one volume off the backing, filling the best target first.
func (m *Manager) drainVolume(ctx context.Context, j *job, order drainOrder, b batch) error {
	c, left := b.volume.Config(), b.files
	targets := slices.DeleteFunc(m.targets(order), func(o fs.BackingStatus) bool {
		return order.to == "" && c.Backing != order.from && !b.volume.Suits(o.Name)
	})
	for _, target := range m.ranked(c, targets, bytesOf(left)) {
		b.to, b.files = target.Backing, nil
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
		if err := m.sendTo(ctx, j, order.from, b); err != nil || len(left) == 0 {
			return err
		}
	}
	return errorf(fs.ErrNoSpace, "no other backing has room for %s of volume %q; free some space or add a backing, then drain %q again",
		sizeText(bytesOf(left)), c.Name, order.from)
}

// sendTo moves a batch, and makes its target the home of a volume whose home is the source.
func (m *Manager) sendTo(ctx context.Context, j *job, source string, b batch) error {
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

// ranked orders the targets' offers for a volume: its home, if that is one and guarantees it, then as for a new volume.
func (m *Manager) ranked(c fs.VolumeConfig, targets []fs.BackingStatus, bytes int64) (ranked []admission.Offer) {
	var offers []admission.Offer
	for _, b := range targets {
		offers = append(offers, m.guarantor.Offer(c, b))
	}
	for len(offers) > 0 {
		best := slices.IndexFunc(offers, func(o admission.Offer) bool { return o.Backing == c.Backing && o.Fits() })
		if best < 0 {
			best = slices.Index(offers, admission.Home(offers, bytes))
		}
		ranked = append(ranked, offers[best])
		offers = slices.Delete(offers, best, best+1)
	}
	return ranked
}
