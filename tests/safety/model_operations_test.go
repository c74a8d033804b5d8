package safety

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"
)

// An operation is done to both sides, and its results are compared.
type operation func(*side) (any, error)

type operationKind struct {
	name    string
	weight  int
	prepare func(*draw) operation
}

func pickKind(r *rand.Rand) operationKind {
	for {
		if kind := pick(r, operationKinds...); r.IntN(10) < kind.weight {
			return kind
		}
	}
}

// onPath makes an operation of a call on a path in the tree.
func onPath(name string, call func(path string) error) operation {
	return func(s *side) (any, error) { return nil, call(s.path(name)) }
}

// onFile makes an operation of a call on a random open file.
func onFile(d *draw, call func(fd int) (any, error)) operation {
	slot := d.slot()
	return func(s *side) (any, error) { return call(s.files[slot]) }
}

// onPages is onFile for a transfer, with a buffer and a span that O_DIRECT would accept if the file has it.
func onPages(d *draw, call func(fd int, buffer []byte, off int64) (int, error)) operation {
	off, size := d.span()
	slot, data := d.slot(), pattern(d.Uint64(), 0, size+4095)
	return func(s *side) (any, error) {
		off, size := off, size
		if isDirect(s.files[slot]) {
			off, size = off&^4095, (size+4095)&^4095
		}
		copy(s.pages, data)
		n, err := call(s.files[slot], s.pages[:size], off)
		return fmt.Sprint(n, crc32.ChecksumIEEE(s.pages[:max(n, 0)])), err
	}
}

func reopen(fd, flags int) (int, error) {
	return unix.Open(fmt.Sprint("/proc/self/fd/", fd), flags|unix.O_CLOEXEC, 0)
}

func isDirect(fd int) bool {
	flags, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	return flags&unix.O_DIRECT != 0
}

// opening makes an operation that puts a file in a slot, if it is a regular one.
func opening(d *draw, name string, flags int) operation {
	slot, mode := noted(d, d.IntN(openSlots)), d.mode()
	d.slots = append(d.slots, slot)
	return func(s *side) (any, error) {
		fd, err := unix.Open(s.path(name), flags|unix.O_CLOEXEC|unix.O_NONBLOCK, mode)
		var st unix.Stat_t
		if err == nil && unix.Fstat(fd, &st) == nil && st.Mode&unix.S_IFMT != unix.S_IFREG {
			return nil, unix.Close(fd)
		} else if err == nil {
			s.close(slot)
			s.files[slot] = fd
		}
		return nil, err
	}
}

var xattrNames = []string{"user.a", "user.b", "user.\xff", "system.posix_acl_access", "system.posix_acl_default", "unknown.a"}

var operationKinds = []operationKind{
	{"open", 10, func(d *draw) operation {
		flags := oneOf(d, unix.O_RDWR, unix.O_RDWR, unix.O_RDWR, unix.O_RDONLY, unix.O_WRONLY) |
			oneOf(d, 0, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT|unix.O_EXCL, unix.O_CREAT|unix.O_TRUNC, unix.O_NOFOLLOW)
		return opening(d, d.prefer(d.IntN(2) == 0), flags|oneOf(d, 0, 0, 0, 0, 0, unix.O_APPEND, unix.O_DSYNC))
	}},
	{"open unnamed", 1, func(d *draw) operation { return opening(d, path.Dir(d.name()), unix.O_TMPFILE|unix.O_RDWR) }},
	{"open direct", 2, func(d *draw) operation {
		slot, other := d.slot(), d.IntN(openSlots)
		return func(s *side) (any, error) {
			fd, err := reopen(s.files[slot], unix.O_RDWR|unix.O_DIRECT)
			if err == nil {
				s.close(other)
				s.files[other] = fd
			}
			return nil, err
		}
	}},
	{"close", 1, func(d *draw) operation {
		slot := d.slot()
		return func(s *side) (any, error) { s.close(slot); return nil, nil }
	}},
	{"read", 10, func(d *draw) operation { return onPages(d, unix.Pread) }},
	{"write", 10, func(d *draw) operation { return onPages(d, unix.Pwrite) }},
	{"store through mmap and sync", 2, func(d *draw) operation { return onPages(d, storeAndSync) }},
	{"store to a mapping", 6, storingToMapping},
	{"load from a mapping", 4, loadingFromMapping},
	{"asynchronous writes", 3, func(d *draw) operation { return transferringAsynchronously(d, true) }},
	{"asynchronous reads", 2, func(d *draw) operation { return transferringAsynchronously(d, false) }},
	{"copy around the holes", 4, func(d *draw) operation {
		slot := d.slot()
		return func(s *side) (any, error) { return digestAroundHoles(s.files[slot], s.pages) }
	}},
	{"far offset", 2, atFarOffset},
	{"syncfs", 1, func(d *draw) operation { return onFile(d, func(fd int) (any, error) { return nil, unix.Syncfs(fd) }) }},
	{"drop the cache", 3, func(d *draw) operation {
		return onFile(d, func(fd int) (any, error) { return nil, unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED) })
	}},
	{"fsync", 1, func(d *draw) operation { return onFile(d, func(fd int) (any, error) { return nil, unix.Fsync(fd) }) }},
	{"ftruncate", 3, func(d *draw) operation {
		size, _ := d.span()
		return onFile(d, func(fd int) (any, error) { return nil, unix.Ftruncate(fd, size) })
	}},
	{"truncate", 2, func(d *draw) operation {
		size, _ := d.span()
		return onPath(d.name(), func(path string) error { return unix.Truncate(path, size) })
	}},
	{"fallocate", 3, func(d *draw) operation {
		const keep = unix.FALLOC_FL_KEEP_SIZE
		mode := oneOf[uint32](d, 0, keep, keep|unix.FALLOC_FL_PUNCH_HOLE, unix.FALLOC_FL_ZERO_RANGE, keep|unix.FALLOC_FL_ZERO_RANGE)
		off, size := d.span()
		return onFile(d, func(fd int) (any, error) { return nil, unix.Fallocate(fd, mode, off, int64(size)) })
	}},
	{"copy_file_range", 1, func(d *draw) operation {
		from, to := d.slot(), d.slot()
		off, size := d.span()
		return func(s *side) (any, error) {
			if isDirect(s.files[from]) || isDirect(s.files[to]) {
				return nil, unix.EINVAL // a volume accepts unaligned direct transfers, and ext4 does not
			}
			return unix.CopyFileRange(s.files[from], new(int64(0)), s.files[to], new(off), size, 0)
		}
	}},
	{"mkdir", 3, func(d *draw) operation {
		mode := d.mode()
		return onPath(d.newName(), func(path string) error { return unix.Mkdir(path, mode) })
	}},
	{"mknod", 1, func(d *draw) operation {
		mode := d.mode() | oneOf[uint32](d, unix.S_IFREG, unix.S_IFIFO, unix.S_IFSOCK, unix.S_IFCHR)
		return onPath(d.newName(), func(path string) error { return unix.Mknod(path, mode, int(unix.Mkdev(240, 300))) }) // both sides are nodev
	}},
	{"symlink", 1, func(d *draw) operation {
		target := oneOf(d, names...) // never out of the tree
		return onPath(d.newName(), func(path string) error { return unix.Symlink(target, path) })
	}},
	{"link", 2, func(d *draw) operation {
		from, to := d.name(), d.newName()
		return func(s *side) (any, error) { return nil, unix.Link(s.path(from), s.path(to)) }
	}},
	{"link an open file", 2, func(d *draw) operation {
		slot, to := d.slot(), d.newName()
		return func(s *side) (any, error) {
			return nil, unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", s.files[slot]), unix.AT_FDCWD, s.path(to), unix.AT_SYMLINK_FOLLOW)
		}
	}},
	{"unlink", 7, func(d *draw) operation { return onPath(d.name(), unix.Unlink) }},
	{"rmdir", 3, func(d *draw) operation { return onPath(d.name(), unix.Rmdir) }},
	{"rename", 6, func(d *draw) operation {
		from, to, flags := d.name(), d.prefer(d.IntN(2) == 0), oneOf[uint](d, 0, 0, 0, 0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE, unix.RENAME_WHITEOUT)
		// When ext4 refuses such a rename, it changes the old directory's mtime all the same.
		if entries, _ := os.ReadDir(d.plain.path(to)); len(entries) > 0 {
			flags &^= unix.RENAME_WHITEOUT
		}
		return func(s *side) (any, error) {
			return nil, unix.Renameat2(unix.AT_FDCWD, s.path(from), unix.AT_FDCWD, s.path(to), flags)
		}
	}},
	{"chmod", 4, func(d *draw) operation {
		mode := d.mode()
		return onPath(d.name(), func(path string) error { return unix.Chmod(path, mode) })
	}},
	{"chown", 3, func(d *draw) operation {
		uid, gid := oneOf(d, -1, 0, 1001, 1002, 1003), oneOf(d, -1, 2001, 2002, 2003)
		if uid < 0 && gid < 0 { // see docs/safety.md
			gid = 2001
		}
		return onPath(d.name(), func(path string) error { return unix.Lchown(path, uid, gid) })
	}},
	{"utimes", 4, func(d *draw) operation {
		then := unix.Timespec{Sec: d.Int64N(3e9) - 15e8, Nsec: d.Int64N(1e9)}
		times := []unix.Timespec{then, oneOf(d, then, then, then, unix.Timespec{Nsec: unix.UTIME_NOW}, unix.Timespec{Nsec: unix.UTIME_OMIT})}
		return onPath(d.name(), func(path string) error {
			return unix.UtimesNanoAt(unix.AT_FDCWD, path, times, unix.AT_SYMLINK_NOFOLLOW)
		})
	}},
	{"access", 2, func(d *draw) operation {
		want := oneOf[uint32](d, unix.R_OK, unix.W_OK, unix.X_OK)
		return onPath(d.name(), func(path string) error { return unix.Faccessat2(unix.AT_FDCWD, path, want, unix.AT_EACCESS) })
	}},
	{"readdir", 3, func(d *draw) operation {
		name := path.Dir(d.name())
		return func(s *side) (any, error) {
			entries, err := os.ReadDir(s.path(name))
			return fmt.Sprint(entries), errors.Unwrap(err)
		}
	}},
	{"setxattr", 3, func(d *draw) operation {
		name, flags := oneOf(d, xattrNames...), oneOf(d, 0, 0, unix.XATTR_CREATE, unix.XATTR_REPLACE)
		value := pattern(d.Uint64(), 0, oneOf(d, 0, 5, 300))
		if slices.Contains(xattrNames[3:5], name) {
			value = d.acl()
		}
		return onPath(d.name(), func(path string) error { return unix.Lsetxattr(path, name, value, flags) })
	}},
	{"removexattr", 2, func(d *draw) operation {
		name := oneOf(d, xattrNames...)
		return onPath(d.name(), func(path string) error { return unix.Lremovexattr(path, name) })
	}},
	{"getxattr", 2, func(d *draw) operation {
		name, attribute := d.name(), oneOf(d, xattrNames[:5]...)
		return func(s *side) (any, error) { return getXattr(s.path(name), attribute) }
	}},
	{"listxattr", 1, func(d *draw) operation {
		name := d.name()
		return func(s *side) (any, error) { return listXattrs(s.path(name)) }
	}},
}
