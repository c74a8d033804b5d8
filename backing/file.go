package backing

import (
	"errors"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// PageSize is the unit in which a backing's cache holds data and in which space is counted.
const PageSize = 4096

// A File is an open data file. All but Close and Release may be called concurrently.
type File struct {
	dir      *Dir
	id       FileID
	fd       int
	readOnly bool

	// The second descriptor is opened at the first direct request.
	directOnce sync.Once
	directFD   int
	adviseOnce sync.Once
}

// CreateFile makes an empty data file. It fails with EEXIST if there is one.
func (d *Dir) CreateFile(id FileID) (*File, error) {
	d.unsynced.Store(true)
	const flags = unix.O_RDWR | unix.O_CREAT | unix.O_EXCL
	fd, err := d.open(id, flags)
	if errors.Is(err, unix.ENOENT) {
		err = d.withRoot(func(fd int) error {
			for _, folder := range []string{volumePath(id.Volume), id.shardPath()} {
				if err := unix.Mkdirat(fd, folder, 0o700); err != nil && !errors.Is(err, unix.EEXIST) {
					return err
				}
			}
			return nil
		})
		if err == nil {
			fd, err = d.open(id, flags)
		}
	}
	return d.newFile(id, fd, false, err)
}

// OpenFile opens a data file; for reading only, if the disk allows no more.
func (d *Dir) OpenFile(id FileID) (*File, error) {
	fd, err := d.open(id, unix.O_RDWR)
	readOnly := errors.Is(err, unix.EROFS)
	if readOnly {
		fd, err = d.open(id, unix.O_RDONLY)
	}
	return d.newFile(id, fd, readOnly, err)
}

func (d *Dir) newFile(id FileID, fd int, readOnly bool, err error) (*File, error) {
	if err != nil {
		return nil, err
	}
	d.openFiles.Add(1)
	return &File{dir: d, id: id, fd: fd, readOnly: readOnly, directFD: -1}, nil
}

func (d *Dir) open(id FileID, flags int) (fd int, err error) {
	err = d.withRoot(func(root int) (err error) {
		flags |= unix.O_CLOEXEC | unix.O_NOFOLLOW
		if fd, err = unix.Openat(root, id.path(), flags|unix.O_NOATIME, 0o600); errors.Is(err, unix.EPERM) {
			fd, err = unix.Openat(root, id.path(), flags, 0o600) // only a file's owner may skip its atime
		}
		return err
	})
	return fd, err
}

// Close is Release for a file that was only read, or has just been synced.
func (f *File) Close() { _ = f.Release() }

// Release closes the file. A network file system writes it back then, and may report a failure that
// no later Sync would.
func (f *File) Release() error {
	defer f.dir.calls.end(f.dir.calls.begin())
	f.dir.openFiles.Add(-1)
	err := unix.Close(f.fd)
	if f.directFD >= 0 {
		err = errors.Join(err, unix.Close(f.directFD))
	}
	return f.dir.calls.note(err)
}

// Aligned reports whether the backing can move p, at off, past its cache.
func (d *Dir) Aligned(p []byte, off int64) bool {
	unit := d.alignment.Load()
	return unit > 0 && (off|int64(len(p))|int64(uintptr(unsafe.Pointer(unsafe.SliceData(p)))))&(unit-1) == 0
}

func (f *File) descriptor(p []byte, off int64, direct bool) int {
	if !direct || f.dir.InMemory() || !f.dir.Aligned(p, off) {
		return f.fd
	}
	f.directOnce.Do(func() {
		mode := unix.O_RDWR
		if f.readOnly {
			mode = unix.O_RDONLY
		}
		if fd, err := unix.Open(fdPath(f.fd), mode|unix.O_DIRECT|unix.O_CLOEXEC, 0); err == nil {
			f.directFD = fd
		}
	})
	if f.directFD < 0 {
		return f.fd
	}
	return f.directFD
}

// ReadAt fills p, or returns less at the end of the file. It reads nothing ahead. A direct read
// bypasses the backing's cache where alignment allows.
func (f *File) ReadAt(p []byte, off int64, direct bool) (n int, err error) {
	defer f.dir.calls.end(f.dir.calls.begin())
	fd := f.descriptor(p, off, direct)
	if fd == f.fd {
		f.forbidReadAhead()
	}
	for n < len(p) {
		got, err := unix.Pread(fd, p[n:], off+int64(n))
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return n, f.dir.calls.note(err)
		}
		// Only the file's end leaves a ragged read, and a direct one could not go on from there.
		if n += got; got == 0 || got%PageSize != 0 && (fd != f.fd || got%512 != 0) {
			break
		}
	}
	return n, nil
}

func (f *File) forbidReadAhead() {
	f.adviseOnce.Do(func() { _ = unix.Fadvise(f.fd, 0, 0, unix.FADV_RANDOM) })
}

// WriteAt writes all of p, or as much as it can and the reason why not more. Unless the write is
// direct and aligned, the data stays in the backing's cache until it is flushed.
func (f *File) WriteAt(p []byte, off int64, direct bool) (n int, err error) {
	err = f.change(func() error {
		fd := f.descriptor(p, off, direct)
		for n < len(p) {
			put, err := unix.Pwrite(fd, p[n:], off+int64(n))
			if err != nil && !errors.Is(err, unix.EINTR) {
				return err
			}
			n += max(put, 0)
		}
		return nil
	})
	return n, err
}

// Truncate sets the file's length.
func (f *File) Truncate(size int64) error {
	return f.change(func() error { return unix.Ftruncate(f.fd, size) })
}

// Allocate is fallocate(2). It zeroes a range on tmpfs too, which has no call for that.
func (f *File) Allocate(mode uint32, off, length int64) error {
	return f.change(func() error {
		err := unix.Fallocate(f.fd, mode, off, length)
		if mode&unix.FALLOC_FL_ZERO_RANGE == 0 || !errors.Is(err, unix.EOPNOTSUPP) {
			return err
		}
		// The first step finds out whether there is room, before anything is lost.
		const keep = unix.FALLOC_FL_KEEP_SIZE
		for _, step := range [...]uint32{keep, keep | unix.FALLOC_FL_PUNCH_HOLE, mode & keep} {
			if err := unix.Fallocate(f.fd, step, off, length); err != nil {
				return err
			}
		}
		return nil
	})
}

// Info describes the file.
func (f *File) Info() (FileInfo, error) {
	var st unix.Stat_t
	err := f.call(func() error { return unix.Fstat(f.fd, &st) })
	return infoOf(&st), err
}

// StartRead has the device bring a range into the backing's cache, and does not wait for that.
func (f *File) StartRead(off, length int64) {
	_ = f.call(func() error { return unix.Fadvise(f.fd, off, length, unix.FADV_WILLNEED) }) // advice only
}

// StartFlush sends a range's cached data to the device without waiting for it.
func (f *File) StartFlush(off, length int64) error {
	return f.call(func() error { return unix.SyncFileRange(f.fd, off, length, unix.SYNC_FILE_RANGE_WRITE) })
}

// Flush returns once the device has a range's cached data. Only Sync makes it durable.
func (f *File) Flush(off, length int64) error {
	return f.call(func() error { return unix.SyncFileRange(f.fd, off, length, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT) })
}

// Evict is Flush, and then drops the range from the backing's cache, but for its last page: an
// append would have to read that back.
func (f *File) Evict(off, length int64) error {
	err := f.Flush(off, length)
	if err == nil && length > PageSize {
		f.Uncache(off, length-PageSize)
	}
	return err
}

// Uncache advises the kernel to drop a range that is not dirty from the backing's cache.
func (f *File) Uncache(off, length int64) { _ = unix.Fadvise(f.fd, off, length, unix.FADV_DONTNEED) }

// Sync makes the file's data and length durable. Its entry needs [Dir.SyncEntries].
func (f *File) Sync() error { return f.call(func() error { return unix.Fdatasync(f.fd) }) }

// Cached reports whether the page at off is in the backing's cache; known is false on a kernel
// that cannot tell.
func (f *File) Cached(off int64) (cached, known bool) {
	var st unix.Cachestat_t
	err := unix.Cachestat(uint(f.fd), &unix.CachestatRange{Off: uint64(off), Len: 1}, &st, 0)
	return st.Cache > 0, err == nil
}

// Holds reports whether all of a range is in the backing's cache, or the kernel cannot tell.
func (f *File) Holds(off, length int64) bool {
	var st unix.Cachestat_t
	err := unix.Cachestat(uint(f.fd), &unix.CachestatRange{Off: uint64(off), Len: uint64(length)}, &st, 0)
	return err != nil || int64(st.Cache)*PageSize >= length
}

func (f *File) change(op func() error) error {
	if f.readOnly {
		return unix.EROFS
	}
	if !f.dir.unsynced.Load() {
		f.dir.unsynced.Store(true)
	}
	return f.call(op)
}

func (f *File) call(op func() error) error {
	defer f.dir.calls.end(f.dir.calls.begin())
	for {
		if err := op(); !errors.Is(err, unix.EINTR) {
			return f.dir.calls.note(err)
		}
	}
}
