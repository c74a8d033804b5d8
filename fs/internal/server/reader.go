package server

import (
	"errors"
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

	// A message is read so that a write's data starts on a page, as direct I/O needs.
	writeHeaderBytes = int(unsafe.Sizeof(fuse.WriteIn{}))
	messageStart     = buffer.Page - writeHeaderBytes
	inboxBytes       = buffer.Page + buffer.MaxBytes
	// A message up to this size is copied out of the inbox, so that it does not pin all of it.
	copiedBytes = writeHeaderBytes + 60<<10
)

type readerState struct {
	// inline is the reader while it is answering a request. Whoever swaps it for nil decides
	// whether it stays the reader.
	inline atomic.Pointer[worker]
	serial atomic.Uint64 // of the request being answered
	// These belong to the reader.
	inbox  *buffer.Buffer
	poller poller

	watched atomic.Bool

	mu          sync.Mutex
	waiting     int // requests whose workers have been relieved
	pinnedBytes int
	vacant      bool // there is no reader, because of the limits
}

// read makes its goroutine the reader, until it is relieved or the connection ends.
func (s *Server) read() {
	w := s.workers.Get().(*worker)
	defer s.workers.Put(w)
	r := &s.reader
	for {
		held, message := s.receive()
		if held == nil {
			return
		}
		pinned := len(held.Bytes)
		if header := as[fuse.InHeader](message); header.Opcode == opRead {
			pinned += int(as[fuse.ReadIn](message).Size)
		}
		w.pinnedBytes.Store(int64(pinned))
		r.serial.Add(1)
		r.inline.Store(w)
		s.watch()
		w.answer(message)
		held.Put()
		if !r.inline.CompareAndSwap(w, nil) && !s.rejoin(w) {
			return
		}
	}
}

// receive returns the next request and the buffer that holds it, or nil when there will be no more.
func (s *Server) receive() (held *buffer.Buffer, message []byte) {
	r := &s.reader
	for !s.stopping.Load() {
		if r.inbox == nil {
			r.inbox = buffer.Get(inboxBytes)
		}
		n, err := r.poller.read(s.fd, r.inbox.Bytes[messageStart:])
		switch {
		case err == nil && n > copiedBytes:
			held, r.inbox = r.inbox, nil
			return held, held.Bytes[messageStart:][:n]
		case err == nil:
			held = buffer.Get(messageStart + max(n, writeHeaderBytes))
			message = held.Bytes[messageStart:][:n]
			copy(message, r.inbox.Bytes[messageStart:])
			return held, message
		case errors.Is(err, unix.EAGAIN):
			r.inbox.Put() // an idle mount holds no buffer
			r.inbox = nil
			r.poller.sleep(s.fd, s.alarm)
		case errors.Is(err, unix.EINTR), errors.Is(err, unix.ENOENT): // the latter: it was withdrawn
		default:
			if !errors.Is(err, unix.ENODEV) && !errors.Is(err, unix.ECONNABORTED) {
				s.log.Error("cannot read from the kernel", "error", err)
			}
			s.stopping.Store(true)
		}
	}
	return nil, nil
}

// relieve appoints a new reader in place of w, if w is the reader.
func (s *Server) relieve(w *worker) {
	r := &s.reader
	if r.inline.Load() != w {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.inline.CompareAndSwap(w, nil) {
		return
	}
	r.waiting++
	r.pinnedBytes += int(w.pinnedBytes.Load())
	if r.vacant = r.overLimitLocked(); !r.vacant {
		s.running.Go(s.read)
	}
}

func (r *readerState) overLimitLocked() bool {
	return r.waiting >= maxWaiting || r.pinnedBytes >= maxPinnedBytes
}

// rejoin is called by a relieved worker that has finished. It reports whether it is the reader again.
func (s *Server) rejoin(w *worker) bool {
	r := &s.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	r.waiting--
	r.pinnedBytes -= int(w.pinnedBytes.Load())
	if r.vacant && !r.overLimitLocked() {
		r.vacant = false
		return true
	}
	return false
}
