package server

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

func (w *worker) read(in *fuse.ReadIn) {
	out := buffer.Get(int(in.Size))
	defer out.Put()
	n, err := w.volume.Read(&w.caller, in.NodeId, out.Bytes[:in.Size], int64(in.Offset), in.Flags&syscall.O_DIRECT != 0)
	if err != nil {
		n = 0
	}
	w.send(&in.InHeader, w.status(err), out.Bytes[:n])
}

func (w *worker) write(in *fuse.WriteIn, data []byte) {
	mode := volume.WriteMode{Direct: in.Flags&syscall.O_DIRECT != 0, Uncached: handle(in.Fh).uncached()}
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		// Pages of a shared mapping: whoever started their write-back, they have nowhere else to go.
		mode, w.pid = volume.WriteMode{Whole: true}, 0
	}
	if in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0 {
		w.volume.DropPrivileges(in.NodeId)
	}
	n, err := w.volume.Write(&w.caller, in.NodeId, data, int64(in.Offset), mode)
	// After a write through its cache the kernel sends an FSYNC itself.
	if err == nil && in.Flags&syscall.O_DSYNC != 0 && (mode.Direct || mode.Uncached) {
		err = w.volume.Fsync(&w.caller, in.NodeId, handle(in.Fh).number(), in.Flags&syscall.O_SYNC != syscall.O_SYNC)
	}
	if err != nil {
		w.send(&in.InHeader, w.status(err), nil)
		return
	}
	w.reply.Size = uint32(n)
	w.send(&in.InHeader, fuse.OK, bytesOf(&w.reply.WriteOut))
}
