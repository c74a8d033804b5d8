package daemon

import (
	"cmp"
	"context"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

func (d *Daemon) createVolume(ctx context.Context, spec api.VolumeSpec) (api.Volume, error) {
	c, err := newVolumeConfig(spec)
	if err == nil {
		err = d.change(ctx, func() error { return d.createLocked(ctx, c) })
	}
	return d.outcome(spec.Name, err)
}

func newVolumeConfig(spec api.VolumeSpec) (fs.VolumeConfig, error) {
	reference, referenceErr := loadReference(spec.Reference)
	owner, ownerErr := rootOwner(spec.Owner)
	c := fs.VolumeConfig{
		Name:       spec.Name,
		Reference:  reference,
		Strict:     spec.Strict,
		Overcommit: spec.Overcommit,
		Tiering:    !spec.NoTiering,
		Backing:    spec.Backing,
		SizeBytes:  spec.SizeBytes,
		Inodes:     spec.Inodes,
		MountPoint: spec.MountPoint,
		Mounted:    spec.MountPoint != "",
		UID:        owner.UID,
		GID:        owner.GID,
		Mode:       owner.Mode,
		Labels:     spec.Labels,
	}
	return c, cmp.Or(checkName("volume", spec.Name), referenceErr, ownerErr, checkVolume(c))
}

func (d *Daemon) createLocked(ctx context.Context, c fs.VolumeConfig) (err error) {
	if _, err := d.store.Volume(c.Name); err == nil {
		return api.Errorf(api.Exists, "volume %q already exists; choose another name, or change it with 'vsdfs volume set'", c.Name)
	}
	onFailure := func(undo func()) {
		if err != nil {
			undo()
		}
	}
	if c.Mounted {
		dir, undo, err := d.prepareMountPoint(c.Name, c.MountPoint)
		if err != nil {
			return err
		}
		c.MountPoint = dir
		defer onFailure(undo)
	}
	if c.Backing == "" && len(d.store.Backings()) == 0 {
		undo, err := d.addDefaultBackingLocked(ctx)
		if err != nil {
			return err
		}
		defer onFailure(undo)
		// The first volume has no neighbour to harm, and its maker has not yet chosen a disk.
		if b, err := d.backing(defaultBacking); err == nil && admission.NarrowlyMisses(c.Reference, b.Model) {
			c.Overcommit = true
		}
	}
	if c.Backing, err = d.admitLocked(c); err != nil {
		return err
	}
	v, err := d.store.CreateVolume(c)
	if err != nil {
		return err
	}
	d.mu.Lock()
	delete(d.volumeSeries, c.Name) // of one that is still being deleted
	delete(d.mountProblems, c.Name)
	d.mu.Unlock()
	defer onFailure(func() { d.logFailedUndo(d.discard(v, true)) })
	d.updateBookLocked() // before the first request can arrive
	if c.Mounted {
		if err := d.cover(v); err != nil {
			return err
		}
	}
	d.log.Info("volume created", "volume", c.Name, "reference", referenceName(c.Reference), "backing", c.Backing, "mount", c.MountPoint)
	return nil
}

func (d *Daemon) logFailedUndo(err error) {
	if err != nil {
		d.log.Error("could not undo a failed change", "error", err)
	}
}
