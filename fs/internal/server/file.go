package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

// openMode goes by flags that are the same when the file is released, but for O_DIRECT.
func openMode(flags uint32) volume.OpenMode {
	return volume.OpenMode{Mappable: flags&syscall.O_ACCMODE == syscall.O_RDWR, Direct: flags&syscall.O_DIRECT != 0}
}

func (w *worker) fillOpen(out *fuse.OpenOut, handle uint64, mode volume.OpenMode) {
	out.Fh, out.OpenFlags = handle, fuse.FOPEN_NOFLUSH|fuse.FOPEN_KEEP_CACHE
	// The kernel then lets direct writes run side by side; but an older one would refuse to map the file.
	if mode.Direct && w.server.features.Load()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0 {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO | fuse.FOPEN_PARALLEL_DIRECT_WRITES
	}
}

func (w *worker) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	handle, err := w.volume.Open(w.inode, openMode(in.Flags))
	w.fillOpen(out, handle, openMode(in.Flags))
	return w.status(err)
}

func (w *worker) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	file := volume.NewFile{Parent: w.inode, Name: name, Mode: in.Mode&0o7777 | syscall.S_IFREG, Umask: in.Umask}
	a, handle, err := w.volume.Create(&w.caller, file, openMode(in.Flags))
	w.fillOpen(&out.OpenOut, handle, openMode(in.Flags))
	return w.entry(&out.EntryOut, a, err)
}

func (w *worker) Tmpfile(cancel <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return w.Create(cancel, in, "", out)
}

func (w *worker) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	w.volume.Release(&w.caller, w.inode, openMode(in.Flags))
}

func (w *worker) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	const dataOnly = 1
	return w.status(w.volume.Fsync(&w.caller, w.inode, in.Fh, in.FsyncFlags&dataOnly != 0))
}

func (w *worker) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	return w.status(w.volume.Allocate(&w.caller, w.inode, in.Mode, int64(in.Offset), int64(in.Length)))
}

func (w *worker) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	found, err := w.volume.Seek(&w.caller, w.inode, int64(in.Offset), int(in.Whence))
	out.Offset = uint64(found)
	return w.status(err)
}
