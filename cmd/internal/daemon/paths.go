package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/moby/sys/mountinfo"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/fs"
)

// area is a directory tree that has a use already.
type area struct {
	path, what string
}

// layout is what a new mount point or backing must keep clear of.
type layout struct {
	areas  []area
	mounts []*mountinfo.Info
}

// readLayout lists the daemon's areas, but for the mount point of one volume.
func (d *Daemon) readLayout(exceptVolume string) (layout, error) {
	mounts, err := mountinfo.GetMounts(nil)
	if err != nil {
		return layout{}, fmt.Errorf("cannot list the mounts: %w; is /proc mounted?", err)
	}
	l := layout{mounts: mounts, areas: []area{{d.config.State, "the state folder"}}}
	for _, b := range d.store.Backings() {
		l.areas = append(l.areas, area{b.Dir, fmt.Sprintf("backing %q", b.Name)})
	}
	for _, v := range d.store.Volumes() {
		if c := v.Config(); c.MountPoint != "" && c.Name != exceptVolume {
			l.areas = append(l.areas, area{c.MountPoint, fmt.Sprintf("the mount point of volume %q", c.Name)})
		}
	}
	return l, nil
}

// closed lists where the daemon must not look: a volume could deadlock it, and a backing hang it.
func (l layout) closed() (dirs []string) {
	for _, a := range l.areas {
		dirs = append(dirs, a.path)
	}
	for _, m := range l.mounts {
		if api.IsMountType(m.FSType) {
			dirs = append(dirs, m.Mountpoint)
		}
	}
	return dirs
}

// resolve follows the links in path, and checks that it overlaps no area and
// lies below no vsdfs mount: another daemon's, or a bind mount of one of ours.
func (l layout) resolve(role, path string) (string, error) {
	if !filepath.IsAbs(path) {
		return "", api.Errorf(api.Invalid, "%s %q is not an absolute path; start it with /", role, path)
	}
	resolved, err := hostpath.Resolve(path, l.closed())
	if err != nil {
		return "", api.Errorf(api.Invalid, "cannot use %s %s: %v; choose another directory", role, path, hostpath.Cause(err))
	}

	subject := role + " " + path
	if resolved != filepath.Clean(path) {
		subject += ", which leads to " + resolved + ","
	}
	for _, a := range l.areas {
		switch {
		case resolved == a.path:
			return "", api.Errorf(api.InUse, "%s is already %s; choose another directory", subject, a.what)
		case hostpath.Within(resolved, a.path):
			return "", api.Errorf(api.Invalid, "%s is inside %s (%s); choose a directory outside it", subject, a.what, a.path)
		case hostpath.Within(a.path, resolved):
			return "", api.Errorf(api.Invalid, "%s holds %s (%s); choose a directory of its own", subject, a.what, a.path)
		}
	}
	for _, m := range l.mounts {
		if api.IsMountType(m.FSType) && resolved != m.Mountpoint && hostpath.Within(resolved, m.Mountpoint) {
			return "", api.Errorf(api.Invalid, "%s is inside the vsdfs mount at %s; choose a directory outside it", subject, m.Mountpoint)
		}
	}
	return resolved, nil
}

// mountAt returns the topmost mount at a resolved path, or nil.
func (l layout) mountAt(path string) *mountinfo.Info {
	for _, m := range slices.Backward(l.mounts) {
		if m.Mountpoint == path {
			return m
		}
	}
	return nil
}

// servedHere reports whether m shows the same file system as one of the areas.
func (l layout) servedHere(m *mountinfo.Info) bool {
	return slices.ContainsFunc(l.areas, func(a area) bool {
		own := l.mountAt(a.path)
		return own != nil && own.Major == m.Major && own.Minor == m.Minor
	})
}

// vacantMountPoint resolves the mount point of a volume that is not mounted,
// and checks that nothing else is mounted there. It clears a dead daemon's mount.
func (d *Daemon) vacantMountPoint(volume, path string) (string, error) {
	l, err := d.readLayout(volume)
	if err != nil {
		return "", err
	}
	dir, err := l.resolve("mount point", path)
	if err != nil {
		return "", err
	}
	if m := l.mountAt(dir); m != nil && api.IsMountType(m.FSType) && !l.servedHere(m) {
		if err := fs.ClearStaleMount(dir); err != nil {
			return "", err
		}
		if l, err = d.readLayout(volume); err != nil {
			return "", err
		}
	}
	if m := l.mountAt(dir); m != nil {
		return "", api.Errorf(api.InUse, "mount point %s is busy: %s (%s) is already mounted there; unmount it, or choose another directory", dir, m.Source, m.FSType)
	}
	return dir, nil
}

// checkEmpty checks that a mount on dir, which need not exist, would hide nothing.
func checkEmpty(dir string) error {
	switch name, err := hostpath.FirstEntry(dir); {
	case errors.Is(err, os.ErrNotExist):
	case err != nil:
		return api.Errorf(api.Invalid, "cannot use mount point %s: %v; choose an empty or new directory", dir, hostpath.Cause(err))
	case name != "":
		return api.Errorf(api.InUse, "mount point %s is not empty (it holds %q); empty it, or choose another directory", dir, name)
	}
	return nil
}

// backingDir resolves and checks the directory of a new backing.
func (d *Daemon) backingDir(path string) (string, error) {
	l, err := d.readLayout("")
	if err != nil {
		return "", err
	}
	dir, err := l.resolve("backing directory", path)
	if err != nil {
		return "", err
	}
	if m := l.mountAt(dir); m != nil && api.IsMountType(m.FSType) {
		return "", api.Errorf(api.Invalid, "backing directory %s is a vsdfs mount; choose a directory on a real disk", dir)
	}
	switch _, err := hostpath.FirstEntry(dir); {
	case errors.Is(err, os.ErrNotExist):
		return "", api.Errorf(api.Invalid, "backing directory %s does not exist; mount its disk and make the directory first", dir)
	case err != nil:
		return "", api.Errorf(api.Invalid, "cannot use backing directory %s: %v; choose a directory that the daemon can write to", dir, hostpath.Cause(err))
	}
	return dir, nil
}
