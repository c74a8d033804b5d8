package changelog

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/step"
)

// firstBytes of each half are always allocated.
const firstBytes = 32 << 10

func startOf(batch uint64) int64 { return int64(batch%2) * halfBytes }

// A file is sparse, and is given space before it is written to. It is not mapped, since a page fault
// on a disk that hangs would stop Go's collector, and with it every volume.
type file struct {
	path      string
	open      *os.File // nil until the file has been made
	allocated [2]int64 // from the start of each half
	closed    bool
}

func (f *file) fallocate(mode uint32, off, length int64) error {
	if err := unix.Fallocate(int(f.open.Fd()), mode, off, length); err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return &os.PathError{Op: "allocate", Path: f.path, Err: err}
	}
	return nil
}

func (f *file) create() (err error) {
	if f.open, err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
		return err
	}
	// The second half now, since the disk may be full by the time that it is needed.
	if f.fallocate(0, halfBytes, firstBytes) == nil && f.fallocate(0, 0, firstBytes) == nil {
		f.allocated = [2]int64{firstBytes, firstBytes}
	}
	return nil
}

// allocate gives a batch at least so many bytes.
func (f *file) allocate(batch uint64, bytes int64) error {
	have := &f.allocated[batch%2]
	switch {
	case f.closed:
		return os.ErrClosed
	case bytes <= *have:
		return nil
	case bytes > halfBytes:
		return unix.EFBIG
	case f.open == nil:
		if err := f.create(); err != nil || bytes <= *have {
			return err
		}
	}
	want := min(max(2*bytes, firstBytes)&^(firstBytes-1), halfBytes)
	err := f.fallocate(0, startOf(batch)+*have, want-*have)
	if err == nil {
		*have = want
	}
	return err
}

func (f *file) write(batch uint64, off int64, record []byte) error {
	if err := errors.Join(f.allocate(batch, off+int64(len(record))), step.Reach("log.write")); err != nil {
		return err
	}
	_, err := f.open.WriteAt(record, startOf(batch)+off)
	return err
}

// syncFile may run beside any use of the file, its closing too.
func syncFile(open *os.File, withEntry bool) error {
	raw, err := open.SyscallConn()
	if err != nil {
		return err
	}
	failed := step.Reach("log.sync")
	err = raw.Control(func(fd uintptr) { failed = errors.Join(failed, unix.Fdatasync(int(fd))) })
	if err = errors.Join(err, failed); err != nil {
		return &os.PathError{Op: "sync", Path: open.Name(), Err: err}
	} else if !withEntry {
		return nil
	}
	folder, err := os.Open(filepath.Dir(open.Name()))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// shrink gives back all but the first bytes of each half, if there is much more.
func (f *file) shrink() {
	for half, have := range f.allocated {
		if have >= 8*firstBytes {
			f.allocated[half] = firstBytes
			_ = f.fallocate(unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, startOf(uint64(half))+firstBytes, have-firstBytes) // it only saves space
		}
	}
}

func (f *file) close() {
	if f.open != nil {
		_ = f.open.Close()
	}
	*f = file{path: f.path, closed: true}
}
