package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// cacheSeconds is how long the kernel may trust names and attributes: all changes pass through it.
const cacheSeconds = 24 * 60 * 60

// validity is how long the kernel may trust a.
func validity(a *names.Attr) uint64 {
	if a.Provisional {
		return 0
	}
	return cacheSeconds
}

func fillAttr(out *fuse.Attr, a *names.Attr) {
	*out = fuse.Attr{
		Ino: a.Number, Size: uint64(a.Size), Blocks: uint64(a.Used / 512), Blksize: backing.PageSize,
		Mode: a.Mode, Nlink: a.Links, Owner: fuse.Owner{Uid: a.UID, Gid: a.GID}, Rdev: a.Rdev,
		Atime: uint64(a.Atime.Sec), Atimensec: a.Atime.Nsec,
		Mtime: uint64(a.Mtime.Sec), Mtimensec: a.Mtime.Nsec,
		Ctime: uint64(a.Ctime.Sec), Ctimensec: a.Ctime.Nsec,
	}
	if a.IsDir() {
		out.Size = backing.PageSize
	}
}

func (w *worker) attr(out *fuse.AttrOut, a names.Attr, err error) fuse.Status {
	out.AttrValid = validity(&a)
	fillAttr(&out.Attr, &a)
	return w.status(err)
}

func (w *worker) stat() (names.Attr, error) {
	if w.server.mount.IsOwn(uint32(w.thread)) { // Stat may be what is opening the file
		return w.volume.Names.GetAttr(w.inode)
	}
	return w.volume.Stat(&w.caller, w.inode)
}

func (w *worker) GetAttr(_ <-chan struct{}, _ *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	a, err := w.stat()
	return w.attr(out, a, err)
}

// Statx is sent only when a program asks for the birth time.
func (w *worker) Statx(_ <-chan struct{}, _ *fuse.StatxIn, out *fuse.StatxOut) fuse.Status {
	a, err := w.stat()
	var basic fuse.Attr
	fillAttr(&basic, &a)
	at := func(t meta.Time) fuse.SxTime { return fuse.SxTime{Sec: uint64(t.Sec), Nsec: t.Nsec} }
	out.AttrValid = validity(&a)
	out.Statx = fuse.Statx{
		Mask: unix.STATX_BASIC_STATS | unix.STATX_BTIME,
		Ino:  basic.Ino, Size: basic.Size, Blocks: basic.Blocks, Blksize: basic.Blksize,
		Mode: uint16(a.Mode), Nlink: a.Links, Uid: a.UID, Gid: a.GID,
		RdevMajor: unix.Major(uint64(a.Rdev)), RdevMinor: unix.Minor(uint64(a.Rdev)),
		Atime: at(a.Atime), Mtime: at(a.Mtime), Ctime: at(a.Ctime), Btime: at(a.Btime),
	}
	return w.status(err)
}

func (w *worker) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	size, now := int64(in.Size), meta.Now()
	atime, mtime := meta.Time{Sec: int64(in.Atime), Nsec: in.Atimensec}, meta.Time{Sec: int64(in.Mtime), Nsec: in.Mtimensec}
	if in.Valid&fuse.FATTR_ATIME_NOW != 0 {
		atime = now
	}
	if in.Valid&fuse.FATTR_MTIME_NOW != 0 {
		mtime = now
	}
	change := names.AttrChange{
		Mode: given(in, fuse.FATTR_MODE, &in.Mode), Size: given(in, fuse.FATTR_SIZE, &size),
		UID: given(in, fuse.FATTR_UID, &in.Uid), GID: given(in, fuse.FATTR_GID, &in.Gid),
		Atime: given(in, fuse.FATTR_ATIME, &atime), Mtime: given(in, fuse.FATTR_MTIME, &mtime),
		DropPrivileges: in.Valid&fuse.FATTR_KILL_SUIDGID != 0,
	}
	// chown(-1, -1) arrives as a change of nothing, and the kernel has not checked who asks. So does
	// the start of a write that removes privileges, which sees to these bits itself.
	if in.Valid == 0 {
		a, err := w.volume.Names.GetAttr(w.inode)
		change.DropPrivileges = err == nil && a.Mode&(syscall.S_ISUID|syscall.S_ISGID) != 0 &&
			(w.thread.IsUser(a.UID) || w.thread.Capable(unix.CAP_FOWNER)) && !w.thread.InCall(writingCalls...)
	}
	a, err := w.volume.SetAttr(&w.caller, w.inode, change)
	return w.attr(out, a, err)
}

var writingCalls = []int{
	unix.SYS_WRITE, unix.SYS_WRITEV, unix.SYS_PWRITE64, unix.SYS_PWRITEV, unix.SYS_PWRITEV2,
	unix.SYS_FALLOCATE, unix.SYS_COPY_FILE_RANGE, unix.SYS_SENDFILE, unix.SYS_SPLICE, unix.SYS_IO_SUBMIT,
}

func given[T any](in *fuse.SetAttrIn, bit uint32, value *T) *T {
	if in.Valid&bit == 0 {
		return nil
	}
	return value
}

func (w *worker) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	const block = backing.PageSize
	s := w.volume.Files.Space()
	*out = fuse.StatfsOut{
		Bsize: block, Frsize: block, NameLen: syscall.NAME_MAX,
		Blocks: uint64(s.TotalBytes / block), Bavail: uint64(s.FreeBytes / block),
		// df takes the space used from this one.
		Bfree: uint64(max(s.TotalBytes-s.UsedBytes, 0) / block),
		Files: uint64(s.Inodes), Ffree: uint64(s.FreeInodes),
	}
	return fuse.OK
}
