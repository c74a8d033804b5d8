package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

// The kernel names the lock owner of a transfer exactly when that goes around its cache.

// exemptBytes is the size from which the kernel's asynchronous requests could reach maxPinnedBytes.
const exemptBytes = maxPinnedBytes / volume.MaxBackground / 2

func (w *worker) read(message []byte) {
	in, whole := parse[fuse.ReadIn](message)
	if !whole || in.Size > buffer.MaxBytes {
		w.send(as[fuse.InHeader](message), fuse.EINVAL, nil)
		return
	}
	mode := volume.ReadMode{
		Handle: in.Fh, Direct: in.Flags&syscall.O_DIRECT != 0, NoAtime: in.Flags&syscall.O_NOATIME != 0,
		Cached: in.ReadFlags&fuse.READ_LOCKOWNER == 0,
	}
	if !mode.Cached {
		w.thread.Remember()
		w.server.willWait() // see send
	}
	out := buffer.Get(int(in.Size))
	defer out.Put()
	n, err := w.volume.Read(&w.caller, w.inode, out.Bytes[:in.Size], int64(in.Offset), mode)
	if err != nil {
		n = 0
	}
	if !mode.Cached && n >= exemptBytes {
		defer w.AwaitsKernel()() // see send
	}
	w.send(&in.InHeader, w.status(err), out.Bytes[:n])
}

func (w *worker) write(message []byte) {
	parsed, whole := parse[fuse.WriteIn](message)
	if !whole || int(parsed.Size) != len(message)-writeHeaderBytes {
		w.send(as[fuse.InHeader](message), fuse.EINVAL, nil)
		return
	}
	in := *parsed // which outlasts the message
	mode := volume.WriteMode{
		Direct: in.Flags&syscall.O_DIRECT != 0, Uncached: in.WriteFlags&fuse.WRITE_LOCKOWNER != 0,
		Unprivileged: in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0,
	}
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		// Pages of a shared mapping: whoever started their write-back, they have nowhere else to go.
		mode, w.thread = volume.WriteMode{Mapped: true}, 0
	} else if mode.Uncached {
		w.thread.Remember()
	}
	n, err := w.volume.Write(&w.caller, w.inode, message[writeHeaderBytes:], int64(in.Offset), mode)
	if err == nil && mode.Uncached {
		w.dropMessage()
		w.volume.EvictStale(&w.caller, w.inode, extent.Range{Start: int64(in.Offset), End: int64(in.Offset) + int64(n)})
	}
	// After a write through its cache the kernel sends an FSYNC itself.
	if err == nil && in.Flags&syscall.O_DSYNC != 0 && mode.Uncached {
		err = w.volume.Fsync(&w.caller, w.inode, in.Fh, in.Flags&syscall.O_SYNC != syscall.O_SYNC)
	}
	if err != nil {
		w.send(&in.InHeader, w.status(err), nil)
		return
	}
	w.reply.Size = uint32(n)
	w.send(&in.InHeader, fuse.OK, bytesOf(&w.reply.WriteOut))
}
