package server

import (
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
)

const (
	// Past these, a mount's further requests wait in the kernel, where they cost the daemon nothing.
	maxWaiting     = 2048
	maxPinnedBytes = 64 << 20

	// Another reader joins, up to maxSeats, once this many requests in a row were already waiting.
	backlogRun = 3
	maxSeats   = 4

	// A message is read so that a write's data starts on a page, as direct I/O needs.
	writeHeaderBytes = int(unsafe.Sizeof(fuse.WriteIn{}))
	messageStart     = buffer.Page - writeHeaderBytes
	inboxBytes       = buffer.Page + buffer.MaxBytes
	// A message up to this size is copied out of the inbox, so that it does not pin all of it.
	copiedBytes = writeHeaderBytes + 60<<10
)

// A seat is the right to read requests. A mount's first seat is always taken, limits allowing;
// the others only while requests that need no wait come faster than one core answers them.
type seat struct {
	first bool
	taken atomic.Bool
	// inline is the reader while it is answering a request. Whoever swaps it for nil decides
	// whether it keeps the seat.
	inline  atomic.Pointer[worker]
	serial  atomic.Uint64 // of the request being answered
	watched atomic.Bool

	// These belong to the reader.
	inbox  *buffer.Buffer
	poller poller
}

// relieved counts the requests whose workers have given up their seats.
type relieved struct {
	mu          sync.Mutex
	requests    int
	pinnedBytes int64
}

func (r *relieved) overLimitLocked() bool {
	return r.requests >= maxWaiting || r.pinnedBytes >= maxPinnedBytes
}

// fill starts a reader in a seat, unless it has one.
func (s *Server) fill(at *seat) {
	if !at.taken.Load() && at.taken.CompareAndSwap(false, true) {
		s.running.Go(func() { s.read(at) })
	}
}

// read reads and answers requests until it loses its seat or the connection ends.
func (s *Server) read(at *seat) {
	w := s.workers.Get().(*worker)
	defer s.workers.Put(w)
	for at != nil {
		held, message := s.receive(at)
		if held == nil {
			at.taken.Store(false)
			return
		}
		pinned := len(held.Bytes)
		if as[fuse.InHeader](message).Opcode == opRead {
			pinned += int(as[fuse.ReadIn](message).Size)
		}
		w.seat = at
		w.pinnedBytes.Store(int64(pinned))
		at.serial.Add(1)
		at.inline.Store(w)
		s.watch(at)
		w.answer(message)
		held.Put()
		if !at.inline.CompareAndSwap(w, nil) {
			at = s.rejoin(w)
		} else if at.poller.run >= backlogRun {
			at.poller.run = 0
			s.addReader()
		}
	}
}

func (s *Server) addReader() {
	for i := 1; i < len(s.seats); i++ {
		if !s.seats[i].taken.Load() {
			s.fill(&s.seats[i])
			return
		}
	}
}

// receive returns the next request and the buffer that holds it, or nil if the reader should leave.
func (s *Server) receive(at *seat) (held *buffer.Buffer, message []byte) {
	for !s.stopping.Load() {
		if at.inbox == nil {
			at.inbox = buffer.Get(inboxBytes)
		}
		switch n, errno := at.poller.read(s.fd, at.inbox.Bytes[messageStart:], at.first); {
		case errno == 0 && n > copiedBytes:
			held, at.inbox = at.inbox, nil
			return held, held.Bytes[messageStart:][:n]
		case errno == 0:
			held = buffer.Get(messageStart + max(n, writeHeaderBytes))
			message = held.Bytes[messageStart:][:n]
			copy(message, at.inbox.Bytes[messageStart:])
			return held, message
		case errno == unix.EAGAIN:
			at.inbox.Put() // an idle mount holds no buffer
			if at.inbox = nil; !at.first {
				return nil, nil
			}
			at.poller.sleep(s.fd, s.alarm)
		case errno == unix.EINTR, errno == unix.ENOENT: // the latter: it was withdrawn
		default:
			if errno != unix.ENODEV && errno != unix.ECONNABORTED {
				s.log.Error("cannot read from the kernel", "error", errno)
			}
			s.stopping.Store(true)
		}
	}
	return nil, nil
}

// relieve takes the seat from w, if w has it, and gives the first seat to a new reader.
func (s *Server) relieve(at *seat, w *worker) {
	if at.inline.Load() != w {
		return
	}
	r := &s.relieved
	r.mu.Lock()
	defer r.mu.Unlock()
	if !at.inline.CompareAndSwap(w, nil) {
		return
	}
	r.requests++
	r.pinnedBytes += w.pinnedBytes.Load()
	at.poller.run = 0
	if at.taken.Store(false); at.first && !r.overLimitLocked() {
		s.fill(at)
	}
}

// rejoin is called by a relieved worker that has finished. It returns the first seat, if the
// limits had left that empty; or another, if no other request is under way.
func (s *Server) rejoin(w *worker) *seat {
	r := &s.relieved
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests--
	r.pinnedBytes -= w.pinnedBytes.Load()
	if first := &s.seats[0]; !r.overLimitLocked() && first.taken.CompareAndSwap(false, true) {
		return first
	}
	// A program that waited for this answer is about to ask again. Looking for that request spares
	// it the waking of the first reader, and of that one's successor.
	if last := &s.seats[len(s.seats)-1]; r.requests == 0 && !last.first && last.taken.CompareAndSwap(false, true) {
		last.poller.expecting = true
		return last
	}
	return nil
}
