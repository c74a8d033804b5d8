package device

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

const (
	sector     = 512
	minSpan    = 4 << 20
	memorySpan = 256 << 20 // a file in memory has no seeks to spread out for
)

// A Scratch is a Device on a file without a name, so that nothing outlives the process.
type Scratch struct {
	file    *os.File
	fd      int
	span    int64
	direct  bool
	sectors bool // direct transfers need not be whole blocks
	start   time.Time
	memory  []byte // page-aligned: one buffer to read into, then one of noise to write
	queue   queue
}

// OpenScratch makes a scratch file in dir of at most want bytes and at most a quarter of the free space.
func OpenScratch(dir string, want int64) (*Scratch, error) {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil {
		return nil, fmt.Errorf("%s: %w; name an existing directory", dir, err)
	}
	free := int64(min(stat.Bavail, 1<<40)) * int64(stat.Bsize) //nolint:unconvert // 32 bits on some processors
	if free/4 < minSpan {
		return nil, fmt.Errorf("%s has under %d MiB free, too little for a scratch file; free some space", dir, 4*minSpan>>20)
	}
	if stat.Type == unix.TMPFS_MAGIC {
		want = min(want, memorySpan)
	}
	file, err := createUnnamed(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot make a scratch file in %s: %w; name a directory that you can write to", dir, err)
	}
	s := &Scratch{file: file, fd: int(file.Fd()), span: min(max(want, minSpan), free/4) &^ (1<<20 - 1), start: time.Now()}
	if err := s.prepare(); err != nil {
		return nil, errors.Join(fmt.Errorf("scratch file in %s: %w", dir, err), s.Close())
	}
	return s, nil
}

func createUnnamed(dir string) (*os.File, error) {
	if file, err := os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE|os.O_EXCL, 0o600); err == nil {
		return file, nil
	}
	file, err := os.CreateTemp(dir, ".vsdfs-scratch-")
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (s *Scratch) prepare() (err error) {
	// Reserving the whole span is what puts distance between the parts that get written.
	if retry(func() error { return unix.Fallocate(s.fd, 0, 0, s.span) }) != nil {
		if err := errors.Join(s.file.Truncate(0), s.file.Truncate(s.span)); err != nil {
			return err
		}
	}
	s.memory, err = unix.Mmap(-1, 0, 2*MaxSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.memory) // incompressible; never fails
	if _, err := unix.FcntlInt(uintptr(s.fd), unix.F_SETFL, unix.O_DIRECT); err == nil {
		if s.direct = s.transfer(blockio.Request{Op: blockio.Write, Size: Block}) == nil; s.direct {
			s.sectors = s.transfer(blockio.Request{Op: blockio.Write, Address: sector, Size: sector}) == nil
			s.queue.open()
			return nil
		}
	}
	_, err = unix.FcntlInt(uintptr(s.fd), unix.F_SETFL, 0)
	return errors.Join(err, unix.Fadvise(s.fd, 0, 0, unix.FADV_RANDOM))
}

// Close waits for outstanding requests and frees the file.
func (s *Scratch) Close() error {
	s.queue.close()
	if s.memory != nil {
		_ = unix.Munmap(s.memory) // fails only for memory that is not mapped
	}
	return s.file.Close()
}

// Direct reports whether requests bypass the page cache and can overlap.
func (s *Scratch) Direct() bool { return s.queue.context != 0 }

// Alignment is what addresses and sizes must be multiples of.
func (s *Scratch) Alignment() int64 {
	if s.sectors {
		return sector
	}
	return Block
}

// Now implements Device.
func (s *Scratch) Now() time.Duration { return time.Since(s.start) }

// Span implements Device.
func (s *Scratch) Span() int64 { return s.span }

// Blank implements Device: a file system answers for unwritten ranges without asking the drive.
func (s *Scratch) Blank() bool { return true }

// Do implements Device. Without O_DIRECT it pushes each request out of the page cache.
func (s *Scratch) Do(r blockio.Request) error {
	if err := s.transfer(r); err != nil || s.direct {
		return err
	}
	// Both are advice, which file systems that have no device to write to may refuse.
	_ = unix.SyncFileRange(s.fd, r.Address, r.Size, unix.SYNC_FILE_RANGE_WRITE_AND_WAIT)
	_ = unix.Fadvise(s.fd, r.Address, r.Size, unix.FADV_DONTNEED)
	return nil
}

func (s *Scratch) buffer(r blockio.Request) []byte { return s.memory[int(r.Op)*MaxSize:][:r.Size] }

func (s *Scratch) transfer(r blockio.Request) error {
	call := unix.Pread
	if r.Op == blockio.Write {
		call = unix.Pwrite
	}
	return retry(func() error {
		n, err := call(s.fd, s.buffer(r), r.Address)
		if err == nil && int64(n) < r.Size {
			return io.ErrUnexpectedEOF
		}
		return err
	})
}

// Submit implements Device. Where the kernel cannot queue r, it is served at once.
func (s *Scratch) Submit(r blockio.Request, tag int) error {
	if s.Direct() {
		return s.queue.submit(s.fd, r, s.buffer(r), tag)
	}
	s.queue.completed = append(s.queue.completed, event{tag: uint64(tag)})
	return s.Do(r)
}

// Wait implements Device.
func (s *Scratch) Wait(deadline time.Duration) (int, error) {
	for len(s.queue.completed) == 0 {
		left := deadline - s.Now()
		if left <= 0 {
			return -1, nil
		}
		if err := s.queue.collect(min(left, time.Second)); err != nil {
			return -1, err
		}
	}
	return s.queue.pop()
}

// Sync implements Device.
func (s *Scratch) Sync(dataOnly bool) error {
	if dataOnly {
		return retry(func() error { return unix.Fdatasync(s.fd) })
	}
	return s.file.Sync()
}

func retry(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
