package hostpath

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// immutable is FS_IMMUTABLE_FL of linux/fs.h.
const immutable = 0x10

// Cover calls mount, which puts a file system on dir, and leaves the directory beneath closed to
// writes, so that none goes astray while that is gone. Only root can close it to root.
func Cover(dir string, mount func() error) (sealErr, mountErr error) {
	bare, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return err, mount()
	}
	defer bare.Close()
	if setImmutable(bare, true) == nil {
		return nil, mount()
	}
	_ = setWritable(bare, true) // fusermount3 insists, and says so
	mountErr = mount()
	return setWritable(bare, false), mountErr
}

// Uncover opens a directory that Cover has closed. Nothing may be mounted on it.
func Uncover(dir string) error {
	bare, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer bare.Close()
	_ = setImmutable(bare, false) // then Cover could not set it either
	return setWritable(bare, true)
}

func setImmutable(f *os.File, on bool) error {
	flags, err := unix.IoctlGetUint32(int(f.Fd()), unix.FS_IOC_GETFLAGS)
	if err != nil || (flags&immutable != 0) == on {
		return err
	}
	return unix.IoctlSetPointerInt(int(f.Fd()), unix.FS_IOC_SETFLAGS, int(flags^immutable))
}

func setWritable(f *os.File, on bool) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	mode := info.Mode() &^ 0o222
	if on {
		mode = info.Mode() | 0o200
	}
	if mode == info.Mode() {
		return nil
	}
	return f.Chmod(mode)
}
