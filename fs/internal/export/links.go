package export

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// A linkFolder holds one extra name for each file that has more to come. A further name can then
// be made without finding the first, however deep that lies and whatever its directory's mode.
type linkFolder struct {
	root int
	name string // empty until it is needed
}

func (l *linkFolder) path(number uint64) string { return l.name + "/" + strconv.FormatUint(number, 10) }

func (l *linkFolder) keep(number uint64, dir int, name string) error {
	if l.name == "" {
		folder := ".vsdfs-links-" + rand.Text()
		if err := unix.Mkdirat(l.root, folder, 0o700); err != nil {
			return err
		}
		l.name = folder
	}
	return unix.Linkat(dir, name, l.root, l.path(number), 0)
}

// link gives a file that was kept another name, and reports whether it was kept.
func (l *linkFolder) link(number uint64, links uint32, dir int, name string) (bool, error) {
	if l.name == "" {
		return false, nil
	}
	var st unix.Stat_t
	if err := unix.Fstatat(l.root, l.path(number), &st, unix.AT_SYMLINK_NOFOLLOW); errors.Is(err, unix.ENOENT) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	err := unix.Linkat(l.root, l.path(number), dir, name, 0)
	if errors.Is(err, unix.EMLINK) && uint64(links) <= nlink(&st) { // the extra name is the one too many
		err = unix.Renameat2(l.root, l.path(number), dir, name, unix.RENAME_NOREPLACE)
	}
	return true, err
}

func nlink(st *unix.Stat_t) uint64 { return uint64(st.Nlink) } //nolint:unconvert // its type depends on the architecture

func (l *linkFolder) remove() error {
	if l.name == "" {
		return nil
	}
	return os.RemoveAll(filepath.Join(fdPath(l.root), l.name))
}
