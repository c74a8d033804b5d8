package server

import (
	"errors"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"syscall"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

// The opcodes that are looked at here; go-fuse keeps its own names to itself.
const (
	opRead        = 15
	opWrite       = 16
	opGetXattr    = 22
	opListXattr   = 23
	opInit        = 26
	opReadDir     = 28
	opInterrupt   = 36
	opIoctl       = 39
	opReadDirPlus = 44
)

const (
	outHeaderBytes = int(unsafe.Sizeof(fuse.OutHeader{}))
	// maxBackground is how many asynchronous requests, libaio's and read-ahead, the kernel sends at once.
	maxBackground = 512
)

// A worker answers one request at a time. It is that request's volume.Thread, and go-fuse's
// RawFileSystem for it.
type worker struct {
	fuse.RawFileSystem // answers ENOSYS to what we leave to the kernel, such as locks

	server      *Server
	volume      *volume.Volume
	caller      volume.Caller
	pid         uint32 // the thread that waits for the answer; 0 if none must be assumed to
	seat        *seat  // in which it read the request
	parked      bool   // it has handed that seat over
	pinnedBytes atomic.Int64
	protocol    *fuse.ProtocolServer
	reply       struct {
		fuse.OutHeader
		fuse.WriteOut
	}
	vector [2]unix.Iovec
}

func newWorker(s *Server) *worker {
	w := &worker{RawFileSystem: fuse.NewDefaultRawFileSystem(), server: s, volume: s.volume}
	w.caller.Thread = w
	return w
}

func (w *worker) WillBlock() { w.server.relieve(w.seat, w) }

func (w *worker) WillPark() {
	if w.server.handOver(w.seat, w) {
		w.parked = true
	}
}

func (w *worker) Gone() bool { return w.server.stopping.Load() || w.pid != 0 && dying(w.pid) }

func (w *worker) answer(message []byte) {
	header := as[fuse.InHeader](message)
	w.caller.UID, w.caller.GID, w.pid = header.Uid, header.Gid, header.Pid
	switch header.Opcode {
	case opRead:
		w.read(as[fuse.ReadIn](message))
	case opWrite:
		w.write(as[fuse.WriteIn](message), message[writeHeaderBytes:])
	case opInterrupt:
		// Any signal interrupts, and a file system's calls must not fail for one. This answer stops
		// the kernel from telling us; a request that waits long looks for itself (see dying).
		w.send(header, fuse.ENOSYS, nil)
	case opIoctl:
		w.send(header, fuse.Status(syscall.ENOTTY), nil)
	case opInit:
		greeting := slices.Clone(message)
		w.server.features.Store(as[fuse.InitIn](message).Flags64())
		w.decode(message)
		w.server.init.Store(&greeting)
		close(w.server.ready)
	default:
		w.decode(message)
	}
}

// decode has go-fuse call the request's handler.
func (w *worker) decode(message []byte) {
	size := 0
	switch as[fuse.InHeader](message).Opcode {
	case opReadDir, opReadDirPlus:
		size = int(as[fuse.ReadIn](message).Size)
	case opGetXattr, opListXattr:
		size = int(as[fuse.GetXAttrIn](message).Size)
	}
	out := buffer.Get(max(min(size, buffer.MaxBytes), unix.PathMax) + buffer.Page)
	defer out.Put()
	if w.protocol == nil {
		w.protocol = w.newProtocol()
		if greeting := w.server.init.Load(); greeting != nil {
			w.protocol.HandleRequest([][]byte{*greeting}, [][]byte{out.Bytes})
		}
	}
	n, status := w.protocol.HandleRequest([][]byte{message}, [][]byte{out.Bytes})
	if !status.Ok() {
		w.send(as[fuse.InHeader](message), status, nil)
	} else if n > 0 {
		_, err := unix.Write(w.server.fd, out.Bytes[:n])
		w.sent(err)
	}
}

func (w *worker) newProtocol() *fuse.ProtocolServer {
	return fuse.NewProtocolServer(w, &fuse.MountOptions{
		Name:          "vsdfs",
		MaxWrite:      buffer.MaxBytes,
		MaxBackground: maxBackground,
		// Nothing changes a volume but its one mount, so the kernel may cache all that it sees.
		ExplicitDataCacheControl: true,
		EnableSymlinkCaching:     true,
		EnableAcl:                true,
		ExtraCapabilities: fuse.CAP_ASYNC_DIO | fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_DONT_MASK | fuse.CAP_READDIRPLUS_AUTO |
			fuse.CAP_SETXATTR_EXT | fuse.CAP_DIRECT_IO_ALLOW_MMAP,
		DisabledCapabilities: fuse.CAP_PASSTHROUGH | fuse.CAP_NO_OPEN_SUPPORT,
		Logger:               slog.NewLogLogger(w.server.log.Handler(), slog.LevelDebug),
		// A handler that panics may hold a lock or have made half a change. Dying loses less.
		PanicHandler: func(cause any) fuse.Status {
			w.server.log.Error("a request handler panicked", "cause", cause, "stack", string(debug.Stack()))
			panic(cause)
		},
	})
}

// send answers a request with a status and, for success, the given bytes.
func (w *worker) send(to *fuse.InHeader, status fuse.Status, body []byte) {
	w.reply.OutHeader = fuse.OutHeader{Unique: to.Unique, Status: -int32(status), Length: uint32(outHeaderBytes + len(body))}
	w.vector[0].Base, w.vector[1].Base = (*byte)(unsafe.Pointer(&w.reply)), unsafe.SliceData(body)
	w.vector[0].SetLen(outHeaderBytes)
	w.vector[1].SetLen(len(body))
	_, _, errno := unix.RawSyscall(unix.SYS_WRITEV, uintptr(w.server.fd), uintptr(unsafe.Pointer(&w.vector)), uintptr(len(w.vector)))
	if w.vector[1].Base = nil; errno != 0 {
		w.sent(errno)
	}
}

func (w *worker) sent(err error) {
	// These two say that the request or the whole connection was given up meanwhile.
	if err != nil && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENODEV) {
		w.server.log.Warn("the kernel refused an answer", "error", err)
	}
}
