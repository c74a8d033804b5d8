// Package mount attaches FUSE connections to directories: directly for a process that may, and
// through fusermount3 for one that may not.
package mount

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

const (
	device    = "/dev/fuse"
	subtype   = "vsdfs"
	plainType = "fuse." + subtype
	blockType = "fuseblk." + subtype
	// The kernel checks permissions, and a tenant's files grant no privileges and open no devices.
	// No read is larger than a buffer.
	options = "default_permissions,max_read=1048576"
	flags   = unix.MS_NOSUID | unix.MS_NODEV
)

// ErrBusy is wrapped by Unmount's error while a program uses the mount.
var ErrBusy = errors.New("is in use")

// Check says why this process cannot mount, or returns nil.
func Check() error {
	fd, err := openDevice()
	if err != nil {
		return err
	}
	_ = unix.Close(fd)
	if os.Geteuid() != 0 {
		_, err = helperPath()
	}
	return err
}

func openDevice() (int, error) {
	fd, err := unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return -1, fmt.Errorf("there is no %s; run 'modprobe fuse', or give the container that device", device)
	case err != nil:
		return -1, fmt.Errorf("cannot open %s: %w; run as root, or get read and write access to it", device, err)
	}
	return fd, nil
}

// A Mount is one connection's place in the directory tree.
type Mount struct {
	Dir string
	ID
	// NoSync says why sync(2) and syncfs(2) do not reach it, or is nil.
	NoSync error

	rescuer rescuer
	callers sync.Map // the threads in withInode
}

// New mounts a new connection at dir, and returns its descriptor. source is what df shows.
func New(source, dir string) (m *Mount, fd int, err error) {
	if fd, err = openDevice(); err != nil {
		return nil, -1, err
	}
	m = &Mount{Dir: dir}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,allow_other,%s", fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), options)
	if m.NoSync = mountBlock(source, dir, data); m.NoSync != nil {
		err = unix.Mount(source, dir, plainType, flags, data)
	}
	if err != nil {
		if _ = unix.Close(fd); !errors.Is(err, unix.EPERM) {
			return nil, -1, fmt.Errorf("cannot mount at %s: %w", dir, err)
		}
		if fd, err = mountByHelper(source, dir); err != nil {
			return nil, -1, err
		}
	}
	m.ID, _ = At(dir)
	m.rescuer.abort, m.rescuer.abortErr = m.openAbort() // now, while no other mount can have taken the number
	return m, fd, nil
}

// InPlace reports whether the mount is still at its directory, and on top there.
func (m *Mount) InPlace() bool {
	id, found := At(m.Dir)
	return found && id == m.ID
}

// Unmount detaches the mount at dir. A lazy one succeeds even while programs use it.
func Unmount(dir string, lazy bool) error {
	mode := unix.UMOUNT_NOFOLLOW
	if lazy {
		mode |= unix.MNT_DETACH
	}
	err := unix.Unmount(dir, mode)
	if errors.Is(err, unix.EPERM) {
		err = unmountByHelper(dir, lazy)
	}
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%s %w; end the programs that have it open ('fuser -vm' lists them), then try again", dir, ErrBusy)
	} else if err != nil {
		return fmt.Errorf("cannot unmount %s: %w", dir, err)
	}
	return nil
}

// An ID tells one mount's connection from every other.
type ID struct{ Major, Minor int }

// Device is the number that the mount's files show.
func (id ID) Device() (major, minor int) { return id.Major, id.Minor }

// At returns the vsdfs mount on top at dir, without asking it anything.
func At(dir string) (id ID, found bool) {
	mounts, _ := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.Mountpoint != dir, false })
	if len(mounts) == 0 {
		return id, false
	}
	top := mounts[len(mounts)-1]
	return ID{top.Major, top.Minor}, top.FSType == plainType || top.FSType == blockType
}

// ClearStale detaches the vsdfs mounts at dir whose daemon has died.
func ClearStale(dir string) error {
	for {
		var st unix.Statfs_t // unlike stat, it is never answered from a cache
		if _, found := At(dir); !found {
			return nil
		} else if err := unix.Statfs(dir, &st); !errors.Is(err, unix.ENOTCONN) && !errors.Is(err, unix.ECONNABORTED) {
			return nil
		}
		if err := Unmount(dir, true); err != nil {
			return err
		}
	}
}
