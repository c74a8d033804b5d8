package backing

import (
	"errors"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Find is lseek(2) with SEEK_DATA or SEEK_HOLE.
func (f *File) Find(off int64, whence int) (found int64, err error) {
	err = f.call(func() (err error) {
		found, err = unix.Seek(f.fd, off, whence)
		return err
	})
	return found, err
}

// NextData returns the first range of data at or after off; start equals end if there is none.
func (f *File) NextData(off int64) (start, end int64, err error) {
	if start, err = f.Find(off, unix.SEEK_DATA); err == nil {
		end, err = f.Find(start, unix.SEEK_HOLE)
	}
	if errors.Is(err, unix.ENXIO) {
		return off, off, nil
	}
	return start, end, err
}

// fiemap is struct fiemap of linux/fiemap.h, with room for one extent.
type fiemap struct {
	start, length           uint64
	flags, mapped, count, _ uint32
	extent                  struct {
		logical, physical, length uint64
		_                         [4]uint64
	}
}

const ioctlFiemap = 0xc020660b

// NextAllocated is like NextData, but also finds space that was preallocated and never written,
// on the file systems that can tell.
func (f *File) NextAllocated(off int64) (start, end int64, err error) {
	m := fiemap{start: uint64(off), length: uint64(math.MaxInt64 - off), count: 1}
	err = f.call(func() error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(f.fd), ioctlFiemap, uintptr(unsafe.Pointer(&m))); errno != 0 {
			return errno
		}
		return nil
	})
	if err != nil {
		return f.NextData(off)
	}
	if start, end = int64(m.extent.logical), int64(m.extent.logical+m.extent.length); m.mapped == 0 || end <= off {
		return off, off, nil
	}
	return max(start, off), end, nil
}
