package backing

import (
	"errors"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"
)

// RemoveVolume durably deletes all of a volume's data files.
func (d *Dir) RemoveVolume(volume uint32) error {
	if err := d.removeTree(volumePath(volume)); err != nil {
		return err
	}
	return d.withRoot(func(fd int) error { return syncPath(path.Join(fdPath(fd), volumesName)) })
}

// Destroy deletes all that vsdfs keeps in the directory, except for lost+found.
func (d *Dir) Destroy() error {
	entries, err := d.entries(".")
	for _, e := range entries {
		if e.Name() != lostName && e.Name() != markerName {
			err = errors.Join(err, d.removeTree(e.Name()))
		}
	}
	if err != nil {
		return err
	}
	return d.withRoot(func(fd int) error {
		if err := unix.Unlinkat(fd, markerName, 0); err != nil {
			return err
		}
		_ = os.Remove(PrivateDir(d.path)) // it stays if lost+found is there
		return nil
	})
}

// removeTree makes a call of its own for each file, so that a large tree does not look like a hung
// disk, and Close ends the work.
func (d *Dir) removeTree(name string) error {
	unlink := func(flags int) error {
		return d.withRoot(func(fd int) error {
			if err := unix.Unlinkat(fd, name, flags); !errors.Is(err, unix.ENOENT) {
				return err
			}
			return nil
		})
	}
	if err := unlink(0); !errors.Is(err, unix.EISDIR) {
		return err
	}
	entries, err := d.entries(name)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = d.removeTree(path.Join(name, entries[i].Name()))
	}
	if err != nil {
		return err
	}
	return unlink(unix.AT_REMOVEDIR)
}

// entries lists a folder, by its path from the private one. One that is not there has none.
func (d *Dir) entries(folder string) (entries []fs.DirEntry, err error) {
	err = d.withRoot(func(fd int) (err error) {
		if entries, err = os.ReadDir(path.Join(fdPath(fd), folder)); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
	return entries, err
}
