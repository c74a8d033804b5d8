package safety

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"golang.org/x/sys/unix"
)

// These are the model's operations that go around read and write.

// within returns the part of a span of a mapping that lies inside its file.
func within(fd int, mapped []byte, off int64, size int) ([]byte, error) {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil || off >= st.Size || off >= mappedBytes {
		return nil, errors.Join(err, unix.ENXIO)
	}
	return mapped[off:min(off+int64(size), st.Size, mappedBytes)], nil
}

func storeAndSync(fd int, data []byte, off int64) (int, error) {
	mapped, err := mapShared(fd, mappedBytes)
	if err != nil {
		return 0, err
	}
	defer func() { _ = unix.Munmap(mapped) }()
	span, err := within(fd, mapped, off, len(data))
	if err != nil {
		return 0, err
	}
	n, err := copyMapped(span, data)
	return n, errors.Join(err, unix.Msync(mapped, unix.MS_SYNC))
}

// onMapping makes an operation of a call on a span of a file that stays mapped.
func onMapping(d *draw, call func(fd int, span []byte) (any, error)) operation {
	off, size := d.span()
	slot := d.slot()
	return func(s *side) (any, error) {
		span, err := s.mapping(slot)
		if err == nil {
			span, err = within(s.files[slot], span, off, size)
		}
		if err != nil {
			return nil, err
		}
		return call(s.files[slot], span)
	}
}

// storingToMapping leaves its pages dirty. When that changes the file's times is up to the file
// system, so it sets them itself.
func storingToMapping(d *draw) operation {
	key := d.Uint64()
	return onMapping(d, func(fd int, span []byte) (any, error) {
		n, err := copyMapped(span, pattern(key, 0, len(span)))
		uid, _ := unix.SetfsuidRetUid(0)
		defer func() { _ = unix.Setfsuid(uid) }()
		return n, errors.Join(err, unix.Futimes(fd, nil))
	})
}

func loadingFromMapping(d *draw) operation {
	return onMapping(d, func(_ int, span []byte) (any, error) {
		data := make([]byte, len(span))
		_, err := copyMapped(data, span)
		return crc32.ChecksumIEEE(data), err
	})
}

// transferringAsynchronously has several direct transfers under way while it reads the same place
// through the cache, and then reads it again.
func transferringAsynchronously(d *draw, write bool) operation {
	off, size := d.span()
	off, size = off&^4095, (size+4095)&^4095
	slot, data := d.slot(), pattern(d.Uint64(), 0, size)
	return func(s *side) (any, error) {
		direct, err := reopen(s.files[slot], unix.O_RDWR|unix.O_DIRECT)
		if err != nil {
			return nil, err
		}
		defer unix.Close(direct)
		cached, err := reopen(direct, unix.O_RDONLY)
		if err != nil {
			return nil, err
		}
		defer unix.Close(cached)

		copy(s.pages, data)
		started, at := 0, off
		for part := range slices.Chunk(s.pages[:size], 32*kib) {
			if err = s.queue.submit(direct, write, part, at); err != nil {
				break
			}
			started, at = started+1, at+int64(len(part))
		}
		seen := make([]byte, size)
		_, _ = unix.Pread(cached, seen, off)
		_ = unix.Fstat(cached, new(unix.Stat_t))
		moved, waitErr := s.queue.wait(started)
		n, readErr := unix.Pread(cached, seen, off)
		return fmt.Sprint(moved, crc32.ChecksumIEEE(s.pages[:moved]), n, crc32.ChecksumIEEE(seen[:max(n, 0)])), cmp.Or(err, waitErr, readErr)
	}
}

// digestAroundHoles reads a file as cp and tar do: only where it is said to have data. Where that is
// may rightly differ, so pages of zeros do not count.
func digestAroundHoles(fd int, buffer []byte) (any, error) {
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil {
		return nil, err
	} else if _, err := unix.Pread(fd, nil, 0); err != nil {
		return nil, err
	}
	var pages []int64
	for end := int64(0); st.Blocks > 0; {
		start, err := unix.Seek(fd, end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			break
		} else if err == nil {
			end, err = unix.Seek(fd, start, unix.SEEK_HOLE)
		}
		if err != nil {
			return nil, err
		}
		for off := start &^ 4095; off < end; off += 4096 {
			pages = append(pages, off)
		}
	}
	sum := crc32.NewIEEE()
	for _, off := range pages {
		n, err := unix.Pread(fd, buffer[:4096], off)
		if err != nil {
			return nil, err
		} else if bytes.Count(buffer[:n], []byte{0}) < n {
			fmt.Fprintf(sum, "%d:%s", off, buffer[:n])
		}
	}
	return sum.Sum32(), nil
}

func atFarOffset(d *draw) operation {
	slot, off, call := d.slot(), d.farOffset(), oneOf(d, "read", "write", "truncate", "allocate", "seek")
	size := oneOf(d, 1, 4096)
	return func(s *side) (any, error) {
		fd := s.files[slot]
		if isDirect(fd) && (off|int64(size))%4096 != 0 {
			return nil, unix.EINVAL // a volume accepts unaligned direct transfers, and ext4 does not
		}
		switch clear(s.pages[:size]); call {
		case "read":
			return unix.Pread(fd, s.pages[:size], off)
		case "write":
			return unix.Pwrite(fd, s.pages[:size], off)
		case "truncate":
			return nil, unix.Ftruncate(fd, off)
		case "allocate":
			return nil, unix.Fallocate(fd, 0, off, int64(size))
		}
		return unix.Seek(fd, off, unix.SEEK_DATA)
	}
}
