package backing

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"time"

	"golang.org/x/sys/unix"
)

// RemoveVolume durably deletes all of a volume's data files.
func (d *Dir) RemoveVolume(volume uint32) error {
	if err := d.removeTree(volumePath(volume)); err != nil {
		return err
	}
	return d.withRoot(func(fd int) error { return syncPath(path.Join(fdPath(fd), volumesName)) })
}

// EmptyVolume deletes a volume's data files a few at a time, each few within a call of inTurn. That lasts for
// about the given time, and includes making their removal durable. [Dir.RemoveVolume] deletes the rest.
func (d *Dir) EmptyVolume(volume uint32, each time.Duration, inTurn func(func() error) error) error {
	shards, err := d.entries(volumePath(volume))
	for i := 0; i < len(shards) && err == nil; i++ {
		if !shards[i].IsDir() {
			continue
		}
		shard := path.Join(volumePath(volume), shards[i].Name())
		var files []fs.DirEntry
		err = inTurn(func() (err error) { files, err = d.entries(shard); return err })
		for len(files) > 0 && err == nil {
			err = inTurn(func() error {
				for start := time.Now(); len(files) > 0 && time.Since(start) < each; files = files[1:] {
					if err := d.removeTree(path.Join(shard, files[0].Name())); err != nil {
						return err
					}
				}
				return d.withRoot(func(fd int) error { return syncPath(path.Join(fdPath(fd), shard)) })
			})
		}
	}
	return err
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
