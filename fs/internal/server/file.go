package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// openMode goes by flags that are the same when the file is released, but for O_DIRECT.
func openMode(flags uint32) files.OpenMode {
	return files.OpenMode{Mappable: flags&syscall.O_ACCMODE == syscall.O_RDWR, Direct: flags&syscall.O_DIRECT != 0}
}

func (w *worker) open(inode uint64, flags uint32, out *fuse.OpenOut) fuse.Status {
	handle, err := w.volume.Files.Open(inode, openMode(flags))
	out.Fh, out.OpenFlags = handle, fuse.FOPEN_NOFLUSH|fuse.FOPEN_KEEP_CACHE
	// The kernel then lets direct writes run side by side; but an older one would refuse to map the file.
	if openMode(flags).Direct && w.server.features.Load()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0 {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO | fuse.FOPEN_PARALLEL_DIRECT_WRITES
	}
	return w.status(err)
}

func (w *worker) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return w.open(w.inode, in.Flags, out)
}

func (w *worker) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	file := names.NewFile{Parent: w.inode, Name: name, Mode: in.Mode&0o7777 | syscall.S_IFREG, Umask: in.Umask}
	if status := w.make(&out.EntryOut, file); !status.Ok() {
		return status
	}
	return w.open(out.NodeId, in.Flags, &out.OpenOut)
}

func (w *worker) Tmpfile(cancel <-chan struct{}, in *fuse.CreateIn, out *fuse.CreateOut) fuse.Status {
	return w.Create(cancel, in, "", out)
}

func (w *worker) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	w.volume.Files.Close(&w.caller, w.inode, openMode(in.Flags))
}

// onFile does a request on the open file that it is about.
func (w *worker) onFile(do func(*files.File) error) fuse.Status {
	f, err := w.volume.Files.Opened(w.inode)
	if err == nil {
		err = do(f)
	}
	return w.status(err)
}

func (w *worker) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	const dataOnly = 1
	return w.onFile(func(f *files.File) error { return f.Fsync(&w.caller, in.Fh, in.FsyncFlags&dataOnly != 0) })
}

func (w *worker) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	return w.onFile(func(f *files.File) error { return f.Allocate(&w.caller, in.Mode, int64(in.Offset), int64(in.Length)) })
}

func (w *worker) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	return w.onFile(func(f *files.File) error {
		found, err := f.Find(&w.caller, int64(in.Offset), int(in.Whence))
		out.Offset = uint64(found)
		return err
	})
}
