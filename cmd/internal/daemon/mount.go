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
	l, err := d.survey("")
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
	if err := v.Mount(); err != nil {
		if !onRecord {
			d.logFailedUndo(v.Reconfigure(before))
		}
		return err
	}
	d.setMountProblem(c.Name, "")
	d.log.Info("volume mounted", "volume", c.Name, "mount", dir)
	return nil
}

func (d *Daemon) unmountVolume(ctx context.Context, n api.Named) (api.Volume, error) {
	return d.changeVolume(ctx, n.Name, func(v *fs.Volume) error {
		if v.Status().Mounted {
			if err := v.Unmount(); err != nil {
				return err
			}
			d.log.Info("volume unmounted", "volume", n.Name)
		}
		c := v.Config()
		c.Mounted = false
		d.setMountProblem(c.Name, "")
		return v.Reconfigure(c)
	})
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
	// A tenant that kept running may have written to the bare directory. To refuse
	// would keep it from its data, and let it write more there.
	if name, _ := hostpath.FirstEntry(dir); name != "" {
		d.log.Warn("the mount hides files that were put in its mount point; unmount the volume to reach them", "volume", c.Name, "mount", dir)
	}
	return d.mountLocked(v, dir)
}

func (d *Daemon) setMountProblem(volume, problem string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.mountProblems[volume] = problem
}
