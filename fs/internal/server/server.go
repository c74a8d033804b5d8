package server

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/volume"
)

// stopPatience is how long Stop waits for requests that a hung disk may be holding.
const stopPatience = 5 * time.Second

// A Server serves one FUSE connection.
type Server struct {
	volume *volume.Volume
	log    *slog.Logger
	fd     int // non-blocking
	bell   *bell

	// init is the kernel's INIT request, from which each worker's decoder learns the protocol.
	init     atomic.Pointer[[]byte]
	features atomic.Uint64 // that the kernel offers
	ready    chan struct{}

	crew    crew
	poller  poller
	workers sync.Pool

	stopping atomic.Bool
	running  sync.WaitGroup // goroutines that use fd
	closeMu  sync.RWMutex   // held to close fd, and shared by other users of it
	closed   bool
	done     chan struct{}
}

// Serve takes over the connection fd and returns once the kernel has greeted it.
func Serve(fd int, v *volume.Volume, log *slog.Logger) (*Server, error) {
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	b, err := newBell(fd)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	s := &Server{volume: v, log: log, fd: fd, bell: b, ready: make(chan struct{}), done: make(chan struct{})}
	s.workers.New = func() any { return newWorker(s) }
	v.Attach(s.invalidate)
	s.crew.init()
	s.hireLocked() // nobody shares the lock yet
	s.armBell()
	go func() {
		s.running.Wait()
		s.disconnect()
		b.close()
		_ = unix.Close(fd)
		v.Detach()
		close(s.done)
	}()
	select {
	case <-s.ready:
		return s, nil
	case <-s.done:
		return nil, errors.New("the kernel closed the FUSE connection at once")
	}
}

// Done is closed once the connection has ended and the volume has let go of all that it had open.
func (s *Server) Done() <-chan struct{} { return s.done }

// Stop ends the connection. Programs that still use the mount get ENOTCONN from then on.
func (s *Server) Stop() {
	s.dismiss()
	select {
	case <-s.done:
	case <-time.After(stopPatience):
		s.log.Warn("some requests are stuck on a backing, and are left behind")
	}
}

// dismiss has every worker end once it has answered its request.
func (s *Server) dismiss() {
	s.stopping.Store(true)
	s.withConnection(s.bell.raiseAlarm)
}

func (s *Server) withConnection(f func()) {
	s.closeMu.RLock()
	defer s.closeMu.RUnlock()
	if !s.closed {
		f()
	}
}

func (s *Server) disconnect() {
	s.closeMu.Lock()
	defer s.closeMu.Unlock()
	s.closed = true
}

// invalidate has the kernel ask for an inode's attributes again. It leaves cached data alone, and
// so never waits for a request.
func (s *Server) invalidate(inode uint64) {
	var note struct {
		fuse.OutHeader
		fuse.NotifyInvalInodeOut
	}
	note.OutHeader = fuse.OutHeader{Length: uint32(unsafe.Sizeof(note)), Status: -fuse.NOTIFY_INVAL_INODE}
	note.NotifyInvalInodeOut = fuse.NotifyInvalInodeOut{Ino: inode, Off: -1}
	s.withConnection(func() { _, _ = unix.Write(s.fd, bytesOf(&note)) }) // it fails if the inode is not cached
}

// bytesOf is a FUSE structure as the kernel reads it.
func bytesOf[T any](v *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v))
}

// as is a message from the kernel as the FUSE structure that it starts with.
func as[T any](message []byte) *T { return (*T)(unsafe.Pointer(unsafe.SliceData(message))) }
