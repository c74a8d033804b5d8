package backing

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Modified is when a data file was last written.
func (d *Dir) Modified(id FileID) (time.Time, error) {
	var st unix.Stat_t
	err := d.withRoot(func(fd int) error { return unix.Fstatat(fd, id.path(), &st, unix.AT_SYMLINK_NOFOLLOW) })
	return time.Unix(st.Mtim.Unix()), err
}

// Renumber makes a data file that of another inode of the same volume, which must have none here.
func (d *Dir) Renumber(id FileID, inode uint64) error {
	d.unsynced.Store(true)
	to := FileID{id.Volume, inode}
	return d.withRoot(func(fd int) error {
		if err := makeFolder(fd, to.shardPath()); err != nil {
			return err
		}
		if unix.Faccessat(fd, to.path(), unix.F_OK, 0) == nil {
			return unix.EEXIST
		}
		return unix.Renameat(fd, id.path(), fd, to.path())
	})
}

// Misfits lists whatever lies among the data files and is not one, by its name or its type. The
// paths start in the private folder. The error wraps fs.ErrNotExist if the folder of all data is gone.
func (d *Dir) Misfits() (paths []string, err error) {
	err = d.withRoot(func(fd int) error {
		return fs.WalkDir(os.DirFS(fdPath(fd)), volumesName, func(name string, e fs.DirEntry, err error) error {
			if err != nil || fits(name, e) {
				return err
			}
			if paths = append(paths, name); e.IsDir() {
				return fs.SkipDir
			}
			return nil
		})
	})
	return paths, err
}

func fits(name string, e fs.DirEntry) bool {
	var numbers []uint64
	for _, part := range strings.Split(name, "/")[1:] {
		n, err := strconv.ParseUint(part, 16, 64)
		if err != nil || strconv.FormatUint(n, 16) != part {
			return false
		}
		numbers = append(numbers, n)
	}
	switch len(numbers) {
	case 1:
		return e.IsDir() && numbers[0] > 0 && numbers[0] <= math.MaxUint32
	case 3:
		return e.Type().IsRegular() && numbers[2]>>shardBits == numbers[1] && numbers[2] > 0 && numbers[2] <= math.MaxInt64
	}
	return e.IsDir()
}

// SetAsidePath moves something in the private folder to lost+found, and returns its path there.
func (d *Dir) SetAsidePath(name string) (string, error) {
	return d.setAside(name, strings.ReplaceAll(name, "/", "-"))
}

func (d *Dir) setAside(from, as string) (string, error) {
	d.unsynced.Store(true)
	name := path.Join(lostName, as[:min(len(as), 200)])
	err := d.withRoot(func(fd int) error {
		if err := makeFolder(fd, lostName); err != nil {
			return err
		}
		var st unix.Stat_t
		for first, n := name, 2; unix.Fstatat(fd, name, &st, unix.AT_SYMLINK_NOFOLLOW) == nil; n++ {
			name = fmt.Sprintf("%s.%d", first, n)
		}
		return unix.Renameat(fd, from, fd, name)
	})
	return filepath.Join(PrivateDir(d.path), name), err
}

// SetAsideFiles counts what lies in lost+found.
func (d *Dir) SetAsideFiles() (int, error) {
	entries, err := d.entries(lostName)
	return len(entries), err
}
