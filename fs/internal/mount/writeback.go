package mount

import (
	"encoding/binary"
	"errors"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// WriteBack has the kernel write back the pages of one inode that programs have stored to, and keep
// them cached. It needs root, and the mount to be in its place. Call WillWait first.
func (m *Mount) WriteBack(inode uint64) error {
	// A failure goes to each descriptor that is open, so this takes none from the programs' own.
	return m.withInode(inode, func(fd int) error { return unix.SyncFileRange(fd, 0, 0, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT) })
}

// DirtyBytes is how much WriteBack would wait for in a range. It needs the same.
func (m *Mount) DirtyBytes(inode uint64, off, length int64) (int64, error) {
	var st unix.Cachestat_t
	err := m.withInode(inode, func(fd int) error {
		return unix.Cachestat(uint(fd), &unix.CachestatRange{Off: uint64(off), Len: uint64(length)}, &st, 0)
	})
	return int64(st.Dirty+st.Writeback) * int64(os.Getpagesize()), err
}

// IsOwn reports whether a thread is in one of those two calls.
func (m *Mount) IsOwn(thread uint32) bool {
	_, own := m.callers.Load(thread)
	return own
}

func (m *Mount) withInode(inode uint64, use func(fd int) error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := uint32(unix.Gettid())
	m.callers.Store(thread, true)
	defer m.callers.Delete(thread)

	root, err := m.openRoot()
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(root) }()
	// A FUSE file handle is the two halves of the node's number, and its generation.
	const kind = 0x81
	handle := binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(nil, uint32(inode>>32)), uint32(inode))
	fd, err := unix.OpenByHandleAt(root, unix.NewFileHandle(kind, append(handle, 0, 0, 0, 0)), unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	return use(fd)
}

// openRoot asks nothing of a file system that has taken the mount's place.
func (m *Mount) openRoot() (int, error) {
	place, err := unix.Open(m.Dir, unix.O_PATH|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer func() { _ = unix.Close(place) }()
	var st unix.Statx_t
	if err := unix.Statx(place, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, 0, &st); err != nil {
		return -1, err
	} else if (ID{int(st.Dev_major), int(st.Dev_minor)}) != m.ID {
		return -1, errors.New("the mount is not in its place")
	}
	return unix.Openat(place, ".", unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
}
