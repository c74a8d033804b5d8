package bind

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// ErrGone means that a mount has died, or has been removed, since the table was read.
var ErrGone = errors.New("the mount is gone")

// Check says why this process cannot make binds, or returns nil.
func Check() error {
	// With nothing to set, the kernel checks the caller's right and does no more.
	switch err := unix.MountSetattr(unix.AT_FDCWD, "/", 0, new(unix.MountAttr)); {
	case errors.Is(err, unix.ENOSYS):
		return errors.New("this kernel has no mount_setattr; run the driver on Linux 5.12 or later")
	case err != nil:
		return fmt.Errorf("cannot make mounts: %w; run the driver as root, in a privileged container", err)
	}
	return nil
}

// Clone is a copy of a mount that is not attached anywhere yet.
type Clone struct{ fd int }

// Clone copies m, and checks that the copy is of m and is alive.
func (m *Mount) Clone() (*Clone, error) {
	fd, err := unix.OpenTree(unix.AT_FDCWD, m.Mountpoint, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_SYMLINK_NOFOLLOW)
	if err != nil {
		return nil, fmt.Errorf("cannot copy the mount at %s: %w", m.Mountpoint, err)
	}
	c := &Clone{fd}
	var stat unix.Statx_t
	if err = unix.Statx(fd, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, 0, &stat); err == nil {
		err = unix.Fstatfs(fd, new(unix.Statfs_t))
	}
	if disconnected(err) || err == nil && (int(stat.Dev_major) != m.Major || int(stat.Dev_minor) != m.Minor) {
		err = ErrGone
	}
	if err != nil {
		c.Close()
		return nil, fmt.Errorf("cannot use the mount at %s: %w", m.Mountpoint, err)
	}
	return c, nil
}

// FD gives a descriptor of the copy's root, as from O_PATH.
func (c *Clone) FD() int { return c.fd }

// Attach puts the copy on top of whatever is at dir.
//
// The flags are set first, since a later remount would not propagate out of the
// driver's container. The copy leaves the source's peer group, or a repair of one
// target would land on all the others too, with the wrong flags.
func (c *Clone) Attach(dir string, flags Flags) error {
	err := unix.MountSetattr(c.fd, "", unix.AT_EMPTY_PATH, &unix.MountAttr{
		Attr_set:    uint64(flags) | unix.MOUNT_ATTR_NOSUID | unix.MOUNT_ATTR_NODEV,
		Attr_clr:    unix.MOUNT_ATTR__ATIME,
		Propagation: unix.MS_PRIVATE,
	})
	if err == nil {
		err = unix.MoveMount(c.fd, "", unix.AT_FDCWD, dir, unix.MOVE_MOUNT_F_EMPTY_PATH)
	}
	if err != nil {
		return fmt.Errorf("cannot mount at %s: %w", dir, err)
	}
	return nil
}

// Close drops the copy, unless it has been attached.
func (c *Clone) Close() { _ = unix.Close(c.fd) }
