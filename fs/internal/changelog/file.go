package changelog

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/step"
)

// firstBytes of each half are always allocated.
const firstBytes = 32 << 10

func startOf(batch uint64) int64 { return int64(batch%2) * halfBytes }

// A mappedFile is sparse, and is given space before it is written to. It holds no descriptor.
type mappedFile struct {
	path      string
	data      []byte   // nil until the file has been made
	allocated [2]int64 // from the start of each half
	closed    bool
}

func (m *mappedFile) withFile(flags int, do func(fd int) error) error {
	fd, err := unix.Open(m.path, flags|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
	if err == nil {
		err = errors.Join(do(fd), unix.Close(fd))
	}
	if err != nil {
		return &os.PathError{Op: "write", Path: m.path, Err: err}
	}
	return nil
}

func (m *mappedFile) create() error {
	return m.withFile(unix.O_CREAT|unix.O_TRUNC, func(fd int) (err error) {
		if err := unix.Ftruncate(fd, 2*halfBytes); err != nil {
			return err
		}
		if m.data, err = unix.Mmap(fd, 0, 2*halfBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
			return err
		}
		_ = unix.Madvise(m.data, unix.MADV_RANDOM) // or a fault would fill the cache with holes
		// The second half now, since the disk may be full by the time that it is needed.
		if reserve(fd, halfBytes, firstBytes) == nil && reserve(fd, 0, firstBytes) == nil {
			m.allocated = [2]int64{firstBytes, firstBytes}
		}
		return nil
	})
}

func reserve(fd int, off, length int64) error {
	if err := unix.Fallocate(fd, 0, off, length); !errors.Is(err, unix.EOPNOTSUPP) {
		return err
	}
	return nil
}

// allocate gives a batch at least so many bytes.
func (m *mappedFile) allocate(batch uint64, bytes int64) error {
	have := &m.allocated[batch%2]
	switch {
	case m.closed:
		return os.ErrClosed
	case bytes <= *have:
		return nil
	case bytes > halfBytes:
		return unix.EFBIG
	case m.data == nil:
		if err := m.create(); err != nil || bytes <= *have {
			return err
		}
	}
	want := min(max(2*bytes, firstBytes)&^(firstBytes-1), halfBytes)
	return m.withFile(0, func(fd int) error {
		err := reserve(fd, startOf(batch)+*have, want-*have)
		if err == nil {
			*have = want
		}
		return err
	})
}

func (m *mappedFile) write(batch uint64, off int64, record []byte) (err error) {
	if err := errors.Join(m.allocate(batch, off+int64(len(record))), step.Reach("log.write")); err != nil {
		return err
	}
	// A disk that has failed, or that copies on write and is full, gives SIGBUS.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("cannot write to %s: %w", m.path, unix.EIO)
		}
	}()
	copy(m.data[startOf(batch)+off:], record)
	return nil
}

// shrink gives back all but the first bytes of each half, if there is much more.
func (m *mappedFile) shrink() {
	for half, have := range m.allocated {
		if have >= 8*firstBytes {
			m.allocated[half] = firstBytes
			_ = m.withFile(0, func(fd int) error { // it only saves space
				return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, startOf(uint64(half))+firstBytes, have-firstBytes)
			})
		}
	}
}

func (m *mappedFile) close() {
	if m.data != nil {
		_ = unix.Munmap(m.data)
	}
	*m = mappedFile{path: m.path, closed: true}
}
