package server

import (
	"errors"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

func (w *worker) entry(out *fuse.EntryOut, a names.Attr, err error) fuse.Status {
	if err == nil {
		out.NodeId, out.EntryValid, out.AttrValid = a.Number, cacheSeconds, validity(&a)
		if fillAttr(&out.Attr, &a); a.Stalled {
			out.EntryValid = 0
		}
	}
	return w.status(err)
}

func (w *worker) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	a, err := w.volume.Names.Lookup(w.inode, name)
	if errors.Is(err, syscall.ENOENT) { // an entry with no node lets the kernel remember that
		out.EntryValid = cacheSeconds
		return fuse.OK
	}
	status := w.entry(out, a, err)
	if a.Stalled && w.thread.InCall(unlinkingCalls...) {
		out.NodeId |= aliasBit
	}
	return status
}

func (w *worker) Forget(inode, count uint64) {
	w.thread = 0
	w.volume.Names.Forget(&w.caller, inode&^aliasBit, count)
}

func (w *worker) make(out *fuse.EntryOut, f names.NewFile) fuse.Status {
	a, err := w.volume.Names.Make(&w.caller, f)
	return w.entry(out, a, err)
}

func (w *worker) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return w.make(out, names.NewFile{Parent: w.inode, Name: name, Mode: in.Mode, Umask: in.Umask, Rdev: in.Rdev})
}

func (w *worker) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return w.make(out, names.NewFile{Parent: w.inode, Name: name, Mode: in.Mode&0o7777 | syscall.S_IFDIR, Umask: in.Umask})
}

func (w *worker) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return w.make(out, names.NewFile{Parent: w.inode, Name: name, Mode: 0o777 | syscall.S_IFLNK, Target: target})
}

func (w *worker) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	a, err := w.volume.Names.GetAttr(w.inode)
	return []byte(a.Target), w.status(err)
}

func (w *worker) Link(_ <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	a, err := w.volume.Names.Link(&w.caller, in.Oldnodeid, w.inode, name)
	return w.entry(out, a, err)
}

func (w *worker) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return w.status(w.volume.Names.Remove(&w.caller, w.inode, name, false))
}

func (w *worker) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return w.status(w.volume.Names.Remove(&w.caller, w.inode, name, true))
}

func (w *worker) Rename(_ <-chan struct{}, in *fuse.RenameIn, from, to string) fuse.Status {
	return w.status(w.volume.Rename(&w.caller, names.Name{Parent: w.inode, Text: from}, names.Name{Parent: in.Newdir, Text: to}, in.Flags))
}
