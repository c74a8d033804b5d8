package server

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/volume"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// stopPatience is how long Stop waits for requests that a hung disk may be holding.
const stopPatience = 5 * time.Second

// A Server serves one FUSE connection.
type Server struct {
	volume *volume.Volume
	log    *slog.Logger
	mount  Mount
	fd     int // non-blocking
	wakeup *wakeup

	// init is the kernel's INIT request, from which each worker's decoder learns the protocol.
	init     atomic.Pointer[[]byte]
	features atomic.Uint64 // that the kernel offers
	ready    chan struct{}

	pool        pool
	poller      poller
	workers     sync.Pool
	pausedUntil atomic.Int64 // no request is read before then; 0 if there is no pause

	ending     atomic.Bool  // no more calls are made that would need an answer
	calling    sync.RWMutex // shared by such calls
	stopping   atomic.Bool
	unmounting atomic.Bool
	running    sync.WaitGroup // goroutines that use fd
	closeMu    sync.RWMutex   // held to close fd, and shared by other users of it
	closed     bool
	done       chan struct{}
}

// Serve takes over the connection fd and returns once the kernel has greeted it.
func Serve(fd int, m Mount, v *volume.Volume, log *slog.Logger) (*Server, error) {
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	b, err := newWakeup(fd)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	s := &Server{volume: v, log: log, mount: m, fd: fd, wakeup: b, ready: make(chan struct{}), done: make(chan struct{})}
	s.workers.New = func() any { return newWorker(s) }
	v.Files.Attach(kernel{s})
	s.pool.init()
	s.ensureStandbyLocked() // nobody shares the lock yet
	s.armWakeup()
	go func() {
		s.running.Wait()
		unmounted := !s.ending.Swap(true) && !s.unmounting.Load()
		m.Abort()
		s.disconnect()
		b.close()
		_ = unix.Close(fd)
		m.Close()
		v.Files.Detach()
		close(s.done)
		if unmounted && v.Tasks.Fault() == nil {
			s.syncAfterUnmount()
		}
	}()
	select {
	case <-s.ready:
		return s, nil
	case <-s.done:
		return nil, errors.New("the kernel closed the FUSE connection at once")
	}
}

// syncAfterUnmount is for a mount that the kernel does not ask to sync before it goes.
func (s *Server) syncAfterUnmount() {
	defer s.volume.Tasks.Contain(nil)
	if err := s.volume.Files.Sync(task.Daemon()); err != nil && !errors.Is(err, unix.EINTR) {
		s.log.Error("cannot sync the volume after its unmount", "error", err)
	}
}

// WillUnmount precedes an unmount by this process, which waits for the server's answers, and syncs
// the volume afterwards. If the unmount fails, call StaysMounted.
func (s *Server) WillUnmount() {
	s.willWait()
	s.unmounting.Store(true)
}

// StaysMounted takes WillUnmount back.
func (s *Server) StaysMounted() { s.unmounting.Store(false) }

// Done is closed once the connection has ended and the volume has let go of all that it had open.
func (s *Server) Done() <-chan struct{} { return s.done }

// Stop ends the connection. Programs that still use the mount get ENOTCONN from then on.
func (s *Server) Stop() {
	s.ending.Store(true)
	go func() {
		s.calling.Lock() // those under way get their answers first
		defer s.calling.Unlock()
		s.stopWorkers()
	}()
	select {
	case <-s.done:
	case <-time.After(stopPatience):
		s.log.Warn("some requests are stuck on a backing, and are left behind")
		kernel{s}.Disconnect()
	}
}

// stopWorkers has every worker end once it has answered its request.
func (s *Server) stopWorkers() {
	s.stopping.Store(true)
	s.withConnection(s.wakeup.wakeAll)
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

// bytesOf is a FUSE structure as the kernel reads it.
func bytesOf[T any](v *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v))
}

// as is a message from the kernel as the FUSE structure that it starts with.
func as[T any](message []byte) *T { return (*T)(unsafe.Pointer(unsafe.SliceData(message))) }

// parse is as for a message that may be too short.
func parse[T any](message []byte) (in *T, whole bool) {
	if uintptr(len(message)) < unsafe.Sizeof(*in) {
		return nil, false
	}
	return as[T](message), true
}
