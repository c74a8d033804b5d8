package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/qos"
)

// The kernel names the lock owner of a transfer exactly when that goes around its cache.

// exemptBytes is the size from which the kernel's asynchronous requests could reach maxPinnedBytes.
const exemptBytes = maxPinnedBytes / files.MaxBackground / 2

func (w *worker) read(message []byte) {
	in, whole := parse[fuse.ReadIn](message)
	if !whole || in.Size > buffer.MaxBytes {
		w.send(as[fuse.InHeader](message), fuse.EINVAL, nil)
		return
	}
	mode := files.ReadMode{
		Handle: in.Fh, Direct: in.Flags&syscall.O_DIRECT != 0, NoAtime: in.Flags&syscall.O_NOATIME != 0,
		Cached: in.ReadFlags&fuse.READ_LOCKOWNER == 0,
	}
	if !mode.Cached {
		w.thread.Remember()
		w.server.willWait() // see send
		if mode.Direct && w.readBatched(in, mode) {
			return
		}
	}
	out := buffer.Get(int(in.Size))
	defer out.Put()
	var n int
	status := w.onFile(func(f *files.File) (err error) {
		if n, err = f.Read(&w.caller, out.Bytes[:in.Size], int64(in.Offset), mode); err != nil {
			n = 0
		}
		return err
	})
	if !mode.Cached && n >= exemptBytes {
		defer w.AwaitsKernel()() // see send
	}
	w.send(&in.InHeader, status, out.Bytes[:n])
}

// readBatched reports whether it has left the read, and its answer, to other goroutines.
func (w *worker) readBatched(in *fuse.ReadIn, mode files.ReadMode) bool {
	f, err := w.volume.Files.Opened(w.inode)
	if err != nil || !f.Batches(int64(in.Offset), int(in.Size)) {
		return false
	}
	s, header, thread := w.server, in.InHeader, w.thread
	call := w.call
	w.call = qos.Call{}
	s.running.Add(1)
	f.ReadBatched(&w.caller, int64(in.Offset), int(in.Size), mode, func() bool { return s.gone(thread) }, func(data []byte, err error) {
		defer s.running.Done()
		replier := s.workers.Get().(*worker)
		defer s.workers.Put(replier)
		if err != nil {
			data = nil
		}
		replier.send(&header, replier.status(err), data)
		call.End(len(data), true)
	})
	return true
}

func (w *worker) write(message []byte) {
	parsed, whole := parse[fuse.WriteIn](message)
	if !whole || int(parsed.Size) != len(message)-writeHeaderBytes {
		w.send(as[fuse.InHeader](message), fuse.EINVAL, nil)
		return
	}
	in := *parsed // which outlasts the message
	mode := files.WriteMode{
		Direct: in.Flags&syscall.O_DIRECT != 0, Uncached: in.WriteFlags&fuse.WRITE_LOCKOWNER != 0,
		Unprivileged: in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0,
	}
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		// Pages of a shared mapping: whoever started their write-back, they have nowhere else to go.
		mode, w.thread = files.WriteMode{Mapped: true}, 0
	} else if mode.Uncached {
		w.thread.Remember()
	}
	status := w.onFile(func(f *files.File) error {
		off := int64(in.Offset)
		n, err := f.Write(&w.caller, message[writeHeaderBytes:], off, mode)
		if w.reply.Size = uint32(n); err != nil || !mode.Uncached {
			return err // after a write through its cache the kernel sends an FSYNC itself
		}
		w.dropMessage()
		if f.EvictStale(&w.caller, extent.Range{Start: off, End: off + int64(n)}); in.Flags&syscall.O_DSYNC == 0 {
			return nil
		}
		return f.Fsync(&w.caller, in.Fh, in.Flags&syscall.O_SYNC != syscall.O_SYNC)
	})
	if !status.Ok() {
		w.send(&in.InHeader, status, nil)
		return
	}
	w.send(&in.InHeader, fuse.OK, bytesOf(&w.reply.WriteOut))
}
