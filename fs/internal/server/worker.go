package server

import (
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"syscall"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/process"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

// The opcodes that are looked at here; go-fuse keeps its own names to itself.
const (
	opForget      = 2
	opRead        = 15
	opWrite       = 16
	opRelease     = 18
	opGetXattr    = 22
	opListXattr   = 23
	opInit        = 26
	opReadDir     = 28
	opReleaseDir  = 29
	opInterrupt   = 36
	opDestroy     = 38
	opIoctl       = 39
	opBatchForget = 42
	opReadDirPlus = 44
	opSyncFS      = 50
)

const (
	inHeaderBytes  = int(unsafe.Sizeof(fuse.InHeader{}))
	outHeaderBytes = int(unsafe.Sizeof(fuse.OutHeader{}))
)

// A worker answers one request at a time. It is that request's task.Thread and task.Program, and go-fuse's
// RawFileSystem for it.
type worker struct {
	fuse.RawFileSystem // answers ENOSYS to what we leave to the kernel, such as locks

	server      *Server
	volume      *volume.Volume
	caller      task.Caller
	call        qos.Call
	inode       uint64         // that the request is about
	thread      process.Thread // that waits for the answer; 0 if none must be assumed to
	permit      *permit        // with which it read the request
	parked      bool           // a new reader has taken that permit
	message     *buffer.Buffer // that holds the request, until it is needed no more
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
	w.caller.Thread, w.caller.Program = w, w
	return w
}

func (w *worker) WillBlock() {
	w.caller.Waited = true
	w.server.callStandby(w.permit, w)
}

func (w *worker) WillPark() {
	if w.caller.Waited = true; w.server.startReader(w.permit, w) {
		w.parked = true
	}
}

func (w *worker) AwaitsKernel() (done func()) {
	bytes := w.pinnedBytes.Load()
	w.server.exempt(bytes)
	return func() { w.server.pool.unexempt(bytes) }
}

func (w *worker) dropMessage() {
	if w.message != nil {
		w.message.Put()
		w.message = nil
	}
}

func (w *worker) Gone() bool { return w.server.gone(w.thread) }

func (s *Server) gone(t process.Thread) bool { return s.stopping.Load() || t != 0 && t.Dying() }

// The kernel names the user only of a request that makes a file, since the mount may be ID-mapped.

func (w *worker) InGroup(gid uint32) bool { return w.thread.InGroup(gid) }

func (w *worker) Capable(capability int) bool { return w.thread.Capable(capability) }

func (w *worker) SkipsAtime() bool { return w.thread.SeesNoatime(w.server.mount.Device()) }

// answer takes a message with a whole header. A bug that it meets ends the connection, which fails the request.
func (w *worker) answer(message []byte) {
	defer w.volume.Tasks.Contain(nil)
	header := as[fuse.InHeader](message)
	w.caller.UID, w.caller.GID, w.thread, w.inode = header.Uid, header.Gid, process.Thread(header.Pid), header.NodeId&^aliasBit
	if w.volume.Tasks.Fault() != nil {
		return
	}
	if awaited(header.Opcode) {
		w.call, w.caller.Waited = w.volume.Files.BeginCall(header.Pid), false
		defer w.endCall(transferBytes(message))
	}
	switch header.Opcode {
	case opRead:
		w.read(message)
	case opWrite:
		w.write(message)
	case opSyncFS:
		w.send(header, w.syncFS(), nil)
	case opDestroy: // umount(2) waits for it, on a mount that receives syncfs
		w.syncForUnmount()
		w.send(header, fuse.OK, nil)
	case opInterrupt:
		// Any signal interrupts, and a file system's calls must not fail for one. This answer stops
		// the kernel from telling us; a request that waits long looks for itself (see Gone).
		w.send(header, fuse.ENOSYS, nil)
	case opIoctl:
		w.send(header, fuse.Status(syscall.ENOTTY), nil)
	case opInit:
		w.negotiate(message)
	case opForget:
		w.decode(message)
	default:
		header.NodeId = 0 // go-fuse would keep one name in the root for itself
		w.decode(message)
	}
}

// endCall keeps the worker from reading the next request while its volume has had its part of the cores.
func (w *worker) endCall(bytes int) {
	if w.call == (qos.Call{}) {
		return // another goroutine has taken it over
	}
	if pause := w.call.End(bytes, w.caller.Waited); pause > 0 {
		w.server.pausedUntil.Store(int64(now() + pause))
	}
}

// awaited reports whether a program waits for such a request.
func awaited(opcode uint32) bool {
	switch opcode {
	case opForget, opBatchForget, opRelease, opReleaseDir, opInit, opInterrupt:
		return false
	}
	return true
}

func (w *worker) negotiate(message []byte) {
	s, greeting := w.server, slices.Clone(message)
	var in fuse.InitIn // shorter before Linux 5.17
	copy(bytesOf(&in), message)
	if s.init.Load() != nil {
		w.send(&in.InHeader, fuse.EIO, nil)
		return
	}
	s.features.Store(in.Flags64())
	// The first request may come, to another worker, as soon as the answer is sent.
	if w.protocol = w.newProtocol(); s.init.CompareAndSwap(nil, &greeting) {
		defer close(s.ready)
	}
	w.decode(message)
	// The root was made before the kernel knew of access control lists, and caches its own only after this.
	s.invalidate(meta.RootInode, -1, 0)
}

// decode has go-fuse call the request's handler.
func (w *worker) decode(message []byte) {
	size := 0
	switch as[fuse.InHeader](message).Opcode {
	case opReadDir, opReadDirPlus:
		if in, whole := parse[fuse.ReadIn](message); whole {
			size = int(min(in.Size, buffer.MaxBytes))
		}
	case opGetXattr, opListXattr:
		if in, whole := parse[fuse.GetXAttrIn](message); whole {
			size = int(min(in.Size, buffer.MaxBytes))
		}
	}
	out := buffer.Get(max(size, unix.PathMax) + buffer.Page)
	defer out.Put()
	if w.protocol == nil {
		w.protocol = w.newProtocol()
		if greeting := w.server.init.Load(); greeting != nil {
			w.protocol.HandleRequest([][]byte{*greeting}, [][]byte{out.Bytes})
		}
	}
	n, status := w.protocol.HandleRequest([][]byte{message}, [][]byte{out.Bytes})
	if w.volume.Tasks.Fault() != nil {
		return
	} else if !status.Ok() {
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
		MaxBackground: files.MaxBackground,
		// Nothing changes a volume but its one mount, so the kernel may cache all that it sees.
		ExplicitDataCacheControl: true,
		EnableSymlinkCaching:     true,
		EnableAcl:                true,
		IDMappedMount:            true,
		ExtraCapabilities: fuse.CAP_ASYNC_DIO | fuse.CAP_HANDLE_KILLPRIV_V2 | fuse.CAP_DONT_MASK | fuse.CAP_READDIRPLUS_AUTO |
			fuse.CAP_SETXATTR_EXT | fuse.CAP_DIRECT_IO_ALLOW_MMAP | fuse.CAP_EXPORT_SUPPORT,
		DisabledCapabilities: fuse.CAP_PASSTHROUGH | fuse.CAP_NO_OPEN_SUPPORT,
		Logger:               slog.NewLogLogger(w.server.log.Handler(), slog.LevelDebug),
		PanicHandler:         func(cause any) fuse.Status { panic(cause) }, // on to answer
	})
}

// send answers a request with a status and, for success, the given bytes.
func (w *worker) send(to *fuse.InHeader, status fuse.Status, body []byte) {
	w.reply.OutHeader = fuse.OutHeader{Unique: to.Unique, Status: -int32(status), Length: uint32(outHeaderBytes + len(body))}
	w.vector[0].Base, w.vector[1].Base = (*byte)(unsafe.Pointer(&w.reply)), unsafe.SliceData(body)
	w.vector[0].SetLen(outHeaderBytes)
	w.vector[1].SetLen(len(body))
	// It can block, when the answer goes to a mapped page that is being written back.
	_, _, errno := unix.Syscall(unix.SYS_WRITEV, uintptr(w.server.fd), uintptr(unsafe.Pointer(&w.vector)), uintptr(len(w.vector)))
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
