package daemon

import (
	"context"
	"maps"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
)

func (d *Daemon) getVolume(_ context.Context, n api.Named) (api.Volume, error) {
	return d.outcome(n.Name, nil)
}

// outcome describes a volume, unless the work on it failed.
func (d *Daemon) outcome(name string, err error) (api.Volume, error) {
	if err != nil {
		return api.Volume{}, err
	}
	v, err := d.store.Volume(name)
	if err != nil {
		return api.Volume{}, err
	}
	return d.snapshotOf(v).Volumes[0].Volume, nil
}

// changeVolume applies a change to an existing volume, and describes the result.
func (d *Daemon) changeVolume(ctx context.Context, name string, apply func(*fs.Volume) error) (api.Volume, error) {
	return d.outcome(name, d.change(ctx, func() error {
		v, err := d.store.Volume(name)
		if err != nil {
			return err
		}
		return apply(v)
	}))
}

func (d *Daemon) setVolume(ctx context.Context, change api.VolumeChange) (api.Volume, error) {
	return d.changeVolume(ctx, change.Name, func(v *fs.Volume) error {
		c, err := changed(v.Config(), change)
		if err != nil {
			return err
		}
		outgrown, err := d.readmitLocked(v, c)
		if err != nil {
			return err
		}
		if err := v.Reconfigure(c); err != nil {
			return err
		}
		d.updateBookLocked(outgrown...)
		d.log.Info("volume changed", "volume", c.Name, "reference", referenceName(c.Reference), "strict", c.Strict,
			"overcommit", c.Overcommit, "tiering", c.Tiering, "size_bytes", c.SizeBytes, "inodes", c.Inodes)
		return nil
	})
}

func changed(c fs.VolumeConfig, change api.VolumeChange) (_ fs.VolumeConfig, err error) {
	if change.Reference != nil {
		if c.Reference, err = loadReference(*change.Reference); err != nil {
			return c, err
		}
	}
	assign(&c.SizeBytes, change.SizeBytes)
	assign(&c.Inodes, change.Inodes)
	assign(&c.Strict, change.Strict)
	assign(&c.Overcommit, change.Overcommit)
	assign(&c.Tiering, change.Tiering)
	labels := make(map[string]string)
	maps.Copy(labels, c.Labels)
	for key, value := range change.Labels {
		if labels[key] = value; value == "" {
			delete(labels, key)
		}
	}
	c.Labels = labels
	return c, checkVolume(c)
}

func assign[T any](setting, value *T) {
	if value != nil {
		*setting = *value
	}
}

func (d *Daemon) syncVolume(ctx context.Context, n api.Named) (api.Nothing, error) {
	v, err := d.store.Volume(n.Name)
	if err == nil {
		err = v.Sync(ctx)
	}
	return api.Nothing{}, err
}

func (d *Daemon) deleteVolume(ctx context.Context, r api.Removal) (api.Nothing, error) {
	v, err := d.store.Volume(r.Name)
	if err != nil {
		return api.Nothing{}, err
	}
	s := v.Status()
	if files := s.Inodes - 1; files > 0 && !r.Force { // the root is an inode too
		return api.Nothing{}, api.Errorf(api.InUse, "volume %q is not empty (files and directories: %s, bytes: %s); give --force to destroy them",
			r.Name, units.Count(float64(files)), units.Size(s.UsedBytes))
	}
	if err := v.Unmount(); v.Status().Mounted && err != nil { // whether its data is durable matters no more
		return api.Nothing{}, err
	}
	defer d.updateBook(ctx)
	if err := d.discard(v, r.Force); err != nil {
		if s.Mounted {
			d.logFailedUndo(v.Mount())
		}
		return api.Nothing{}, err
	}
	d.log.Info("volume deleted", "volume", r.Name, "forced", r.Force)
	return api.Nothing{}, nil
}

// discard deletes an unmounted volume, and all that the daemon remembers of it.
func (d *Daemon) discard(v *fs.Volume, force bool) error {
	c := v.Config()
	if err := d.store.DeleteVolume(c.Name, force); err != nil {
		return err
	}
	if c.Mounted {
		d.uncover(c.Name, c.MountPoint)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, err := d.store.Volume(c.Name); err != nil { // or else a new one has taken the name meanwhile
		delete(d.volumeSeries, c.Name)
		delete(d.mountProblems, c.Name)
		delete(d.hiding, c.Name)
	}
	return nil
}
