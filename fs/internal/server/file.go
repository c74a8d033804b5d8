package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

// A handle is the volume's number for an open file, and whether it goes around the mount's cache.
type handle uint64

func (h handle) number() uint64 { return uint64(h >> 1) }
func (h handle) uncached() bool { return h&1 != 0 }

// uncached reports whether a file opened with these flags can do without the mount's cache. The
// kernel then lets its direct writes run side by side; but an older one would refuse to map it.
func (w *worker) uncached(flags uint32) bool {
	return flags&syscall.O_DIRECT != 0 && w.server.features.Load()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0
}

func fillOpen(out *fuse.OpenOut, o volume.Opened, uncached bool) {
	out.Fh, out.OpenFlags = o.Handle<<1, fuse.FOPEN_NOFLUSH
	if uncached {
		out.Fh |= 1
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO | fuse.FOPEN_PARALLEL_DIRECT_WRITES
	}
	if !o.StaleCache {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
}

func (w *worker) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	o, err := w.volume.Open(in.NodeId, !w.uncached(in.Flags))
	fillOpen(out, o, w.uncached(in.Flags))
	return w.status(err)
}

func (w *worker) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	a, o, err := w.volume.Create(&w.caller, volume.NewFile{Parent: in.NodeId, Name: name, Mode: in.Mode&0o7777 | syscall.S_IFREG, Umask: in.Umask})
	fillOpen(&out.OpenOut, o, w.uncached(in.Flags))
	return w.entry(&out.EntryOut, a, err)
}

func (w *worker) Tmpfile(cancel <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return w.Create(cancel, in, "", out)
}

func (w *worker) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	w.volume.Release(&w.caller, in.NodeId)
}

func (w *worker) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	const dataOnly = 1
	return w.status(w.volume.Fsync(&w.caller, in.NodeId, handle(in.Fh).number(), in.FsyncFlags&dataOnly != 0))
}

func (w *worker) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Uid != 0 { // the kernel leaves this to us, and has no flag to say when
		w.volume.DropPrivileges(in.NodeId)
	}
	return w.status(w.volume.Allocate(&w.caller, in.NodeId, in.Mode, int64(in.Offset), int64(in.Length)))
}

func (w *worker) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	found, err := w.volume.Seek(in.NodeId, int64(in.Offset), int(in.Whence))
	out.Offset = uint64(found)
	return w.status(err)
}
