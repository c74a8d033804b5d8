package backing

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	dumpsName  = "dumps"
	dumpSuffix = ".dump"
	draftPath  = dumpsName + "/draft"
	keptDumps  = 2
)

// Dumps lists the paths of the metadata dumps in the backing directory dir, newest first. It
// needs no marker.
func Dumps(dir string) ([]string, error) { return listDumps(PrivateDir(dir)) }

func listDumps(private string) (paths []string, err error) {
	entries, err := os.ReadDir(filepath.Join(private, dumpsName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range slices.Backward(entries) {
		if strings.HasSuffix(e.Name(), dumpSuffix) {
			paths = append(paths, filepath.Join(private, dumpsName, e.Name()))
		}
	}
	return paths, err
}

// CreateDump opens an empty draft of a dump, in place of any earlier one. Write it, sync it and
// close it; then call [Dir.PublishDump] or [Dir.DiscardDump].
func (d *Dir) CreateDump() (*File, error) {
	var fd int
	err := d.withRoot(func(root int) (err error) {
		if err := makeFolder(root, dumpsName); err != nil {
			return err
		}
		fd, err = unix.Openat(root, draftPath, unix.O_RDWR|unix.O_CREAT|unix.O_TRUNC|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0o600)
		return err
	})
	return d.newFile(FileID{}, fd, false, err)
}

// PublishDump durably gives the draft a name, which must sort after those of older dumps. Only
// then does it delete all the others but the newest.
func (d *Dir) PublishDump(name string) error {
	return d.withRoot(func(root int) error {
		if err := unix.Renameat(root, draftPath, root, path.Join(dumpsName, name+dumpSuffix)); err != nil {
			return err
		}
		if err := errors.Join(syncPath(path.Join(fdPath(root), dumpsName)), unix.Fsync(root)); err != nil {
			return err
		}
		paths, err := listDumps(fdPath(root))
		paths = slices.DeleteFunc(paths, func(p string) bool { return path.Base(p) == name+dumpSuffix })
		for _, old := range paths[min(len(paths), keptDumps-1):] {
			err = errors.Join(err, os.Remove(old))
		}
		return err
	})
}

// DiscardDump deletes the draft.
func (d *Dir) DiscardDump() error {
	return d.withRoot(func(root int) error { return unix.Unlinkat(root, draftPath, 0) })
}

func makeFolder(root int, name string) error {
	if err := unix.Mkdirat(root, name, 0o700); !errors.Is(err, unix.EEXIST) {
		return err
	}
	return nil
}
