package daemon

import (
	"cmp"
	"context"
	"path/filepath"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/fs"
)

// prepareMountPoint checks, resolves and makes a mount point. Calling undo removes what was made.
func (d *Daemon) prepareMountPoint(volume, path string) (dir string, undo func(), err error) {
	if dir, err = d.vacantMountPoint(volume, path); err != nil {
		return "", nil, err
	}
	if err := checkEmpty(dir); err != nil {
		return "", nil, err
	}
	undo, err = makeMountPoint(dir)
	return dir, undo, err
}

func makeMountPoint(dir string) (undo func(), err error) {
	if undo, err = hostpath.MakeDir(dir, 0o755); err != nil {
		return nil, api.Errorf(api.Invalid, "cannot make mount point %s: %v; choose a place that the daemon can write to", dir, hostpath.Cause(err))
	}
	return undo, nil
}

func (d *Daemon) mountVolume(ctx context.Context, m api.Mount) (api.Volume, error) {
	return d.changeVolume(ctx, m.Name, func(v *fs.Volume) error {
		c := v.Config()
		if m.NoAtime != nil && *m.NoAtime != c.NoAtime {
			c.NoAtime = *m.NoAtime
			if err := v.Reconfigure(c); err != nil {
				return err
			}
		}
		path := cmp.Or(m.MountPoint, c.MountPoint)
		switch {
		case path == "":
			return api.Errorf(api.Invalid, "volume %q has no mount point yet; name one with --mount", c.Name)
		case !v.Status().Mounted:
		case d.leadsTo(path, c.MountPoint):
			return v.Mount() // it fails if the mount was detached but is still in use
		default:
			return api.Errorf(api.InUse, "volume %q is already mounted at %s; unmount it first", c.Name, c.MountPoint)
		}
		dir, undo, err := d.prepareMountPoint(c.Name, path)
		if err != nil {
			return err
		}
		if err := d.mountLocked(v, dir); err != nil {
			undo()
			return err
		}
		return nil
	})
}

// leadsTo reports whether path is another spelling of a live mount point.
func (d *Daemon) leadsTo(path, mountPoint string) bool {
	l, err := d.readLayout("")
	if err != nil || !filepath.IsAbs(path) {
		return false
	}
	resolved, err := hostpath.Resolve(path, l.closed())
	return err == nil && resolved == mountPoint
}

// mountLocked mounts v on a checked directory, and records that it belongs there.
func (d *Daemon) mountLocked(v *fs.Volume, dir string) error {
	before := v.Config()
	c := before
	c.MountPoint, c.Mounted = dir, true
	// A mount that is on record needs no write, and so works with the state disk full.
	onRecord := before.Mounted && before.MountPoint == dir
	if !onRecord {
		if err := v.Reconfigure(c); err != nil {
			return err
		}
	}
	if err := d.cover(v); err != nil {
		if !onRecord {
			d.uncover(c.Name, dir)
			d.logFailedUndo(v.Reconfigure(before))
		}
		return err
	}
	if before.Mounted && !onRecord {
		d.uncover(c.Name, before.MountPoint)
	}
	d.setMountProblem(c.Name, "")
	d.log.Info("volume mounted", "volume", c.Name, "mount", dir)
	return nil
}

// cover mounts v, and closes the directory beneath to writes for whenever the mount is gone.
func (d *Daemon) cover(v *fs.Volume) error {
	c := v.Config()
	// To refuse would keep the tenant from its data.
	hidden, _ := hostpath.FirstEntry(c.MountPoint)
	if hidden != "" {
		d.log.Warn("the mount hides files that were put in its mount point; unmount the volume to reach them", "volume", c.Name, "mount", c.MountPoint)
	}
	d.mu.Lock()
	d.hiding[c.Name] = hidden != ""
	d.mu.Unlock()
	sealErr, err := hostpath.Cover(c.MountPoint, v.Mount)
	if sealErr != nil && err == nil {
		d.log.Warn("programs can write into the bare mount point while the daemon is down", "volume", c.Name, "mount", c.MountPoint, "error", sealErr)
	}
	return err
}

// uncover opens a directory that is no longer to have a volume on it, unless it has another use by now.
func (d *Daemon) uncover(volume, dir string) {
	l, err := d.readLayout(volume)
	if err == nil && l.mountAt(dir) == nil {
		if _, taken := l.resolve("mount point", dir); taken == nil {
			err = hostpath.Uncover(dir)
		}
	}
	if err != nil {
		d.log.Warn("a former mount point is left closed to writes", "volume", volume, "mount", dir, "error", err)
	}
}

func (d *Daemon) unmountVolume(ctx context.Context, n api.Named) (api.Volume, error) {
	v, err := d.store.Volume(n.Name)
	if err != nil {
		return api.Volume{}, err
	}
	wasMounted := v.Status().Mounted
	unsynced := v.Unmount() // as long as a sync takes, so other changes go on meanwhile
	if unsynced != nil && (!wasMounted || v.Status().Mounted) {
		return api.Volume{}, unsynced
	}
	described, err := d.changeVolume(context.WithoutCancel(ctx), n.Name, func(v *fs.Volume) error {
		if v.Status().Mounted {
			return api.Errorf(api.InUse, "volume %q has been mounted again meanwhile", n.Name)
		} else if wasMounted {
			d.log.Info("volume unmounted", "volume", n.Name)
		}
		c := v.Config()
		covered := c.Mounted
		c.Mounted = false
		d.setMountProblem(c.Name, "")
		err := v.Reconfigure(c)
		if err == nil && covered {
			d.uncover(c.Name, c.MountPoint)
		}
		return err
	})
	if err == nil && unsynced != nil {
		return api.Volume{}, api.Errorf(api.Failed, "it is unmounted, but not all of it is durable: %v; see 'vsdfs status' and the log", unsynced)
	}
	return described, err
}

// remountAll mounts the volumes that were mounted when the daemon last ran. One
// that fails is reported, and holds up no other.
func (d *Daemon) remountAll(ctx context.Context) {
	d.changes.Lock()
	defer d.changes.Unlock()
	for _, v := range d.store.Volumes() {
		c := v.Config()
		if !c.Mounted || v.Status().Mounted || ctx.Err() != nil {
			continue
		}
		if err := d.remountLocked(v, c); err != nil {
			d.setMountProblem(c.Name, err.Error())
			d.log.Error("cannot mount volume", "volume", c.Name, "error", err)
		}
	}
}

func (d *Daemon) remountLocked(v *fs.Volume, c fs.VolumeConfig) error {
	dir, err := d.vacantMountPoint(c.Name, c.MountPoint)
	if err != nil {
		return err
	}
	if _, err := makeMountPoint(dir); err != nil {
		return err
	}
	return d.mountLocked(v, dir)
}

func (d *Daemon) setMountProblem(volume, problem string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.mountProblems[volume] = problem
}
