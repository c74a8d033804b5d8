package export

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// setAttributes finishes a file that this export has just made in the current directory. The
// owner goes first, since changing it clears privileges, and what may lock us out goes last.
func (e *exporter) setAttributes(name string, number uint64, n *meta.Inode) error {
	mode := n.Mode & 0o7777
	privileges := mode & (unix.S_ISUID | unix.S_ISGID)
	if !n.IsRegular() {
		privileges = 0
	}
	if privileges != 0 && !e.Privileged {
		e.withhold("its setuid or setgid bit")
		mode &^= privileges
	}
	if err := unix.Fchownat(e.dir, name, int(n.UID), int(n.GID), unix.AT_SYMLINK_NOFOLLOW); err != nil {
		e.fail("cannot give it to %d:%d: %v", n.UID, n.GID, err)
		mode &^= privileges // they would be ours
	}
	path := fdPath(e.dir) + "/" + name
	access, err := e.setXattrs(path, number, n)
	if err != nil {
		return err
	}
	if err := setTimes(e.dir, name, n); err != nil {
		e.fail("cannot set its times: %v", err)
	}
	if n.Mode&unix.S_IFMT == unix.S_IFLNK {
		return nil
	}
	if name == "." { // the root has no name to reach it by once its mode is set
		path = fdPath(e.dir)
	}
	if access != nil {
		if err := unix.Setxattr(path, acl.Access, access, 0); err != nil {
			e.fail("cannot set its access control list, so it is left to its owner alone: %v", err)
			mode &^= 0o077
		}
	}
	if err := unix.Chmod(path, mode); err != nil {
		e.fail("cannot set its mode: %v", err)
	}
	return nil
}

// setXattrs sets all but the access control list, which it returns.
func (e *exporter) setXattrs(path string, number uint64, n *meta.Inode) (access []byte, err error) {
	if n.XattrBytes == 0 {
		return nil, nil
	}
	prefix := e.keys.Of(meta.XattrKind, number)
	err = e.db.Scan(prefix, prefix, func(key string, value []byte) error {
		if name := meta.XattrName(key); name == acl.Access {
			access = slices.Clone(value)
		} else if strings.HasPrefix(name, "security.") && !e.Privileged {
			e.withhold("its extended attribute %q", name)
		} else if err := unix.Lsetxattr(path, name, value, 0); err != nil {
			e.fail("cannot set its extended attribute %q: %v", name, err)
		}
		return nil
	})
	return access, err
}

func setTimes(dir int, name string, n *meta.Inode) (err error) {
	times := make([]unix.Timespec, 2)
	for i, t := range [...]meta.Time{n.Atime, n.Mtime} {
		if times[i], err = unix.TimeToTimespec(time.Unix(t.Sec, int64(t.Nsec))); err != nil {
			return err
		}
	}
	return unix.UtimesNanoAt(dir, name, times, unix.AT_SYMLINK_NOFOLLOW)
}
