package server

import (
	"time"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
)

const (
	// Another reader is called once this many requests in a row were already waiting. A lone
	// program makes shorter runs, since a close does not wait for its answer.
	backlogRun = 24
	// Copying this much takes long enough to leave the seat to others meanwhile.
	largeBytes = 256 << 10

	// A message is read so that a write's data starts on a page, as direct I/O needs.
	writeHeaderBytes = int(unsafe.Sizeof(fuse.WriteIn{}))
	messageStart     = buffer.Page - writeHeaderBytes
	inboxBytes       = buffer.Page + buffer.MaxBytes
	// A message up to this size is copied out of the inbox, so that it does not pin all of it.
	copiedBytes = writeHeaderBytes + 60<<10
)

// work is a worker's life, which it begins in a seat, or with none as a standby.
func (s *Server) work(at *seat) {
	w := s.workers.Get().(*worker)
	defer s.workers.Put(w)
	if at == nil {
		at = s.standBy()
	}
	for at != nil && s.read(w, at) {
		at = s.standBy()
	}
}

// read reads and answers requests for as long as w has a seat. It reports whether w is a standby then.
func (s *Server) read(w *worker, at *seat) (retained bool) {
	for patience, run := spinTime, 0; ; {
		held, message, waited := s.receive(at, patience)
		if held == nil {
			return s.stepDown(at)
		}
		if run++; waited {
			run = 0
		} else if run > backlogRun {
			run = 0
			s.reinforce()
		}
		size := transferBytes(message)
		w.seat, w.parked, w.message = at, false, held
		w.pinnedBytes.Store(int64(max(len(held.Bytes), size)))
		at.serial.Add(1)
		at.inline.Store(w)
		if size >= largeBytes && s.crew.hasCoreToCopyOn() {
			s.relieve(at, w)
		} else {
			s.watch(at)
		}
		w.answer(message)
		w.dropMessage()
		if patience = spinTime; at.inline.CompareAndSwap(w, nil) {
			continue
		}
		if at, retained = s.rejoin(w); at == nil {
			return retained
		}
		patience, run = returnTime, 0
	}
}

// transferBytes is how much file data a request moves.
func transferBytes(message []byte) int {
	switch as[fuse.InHeader](message).Opcode {
	case opRead:
		if in, whole := parse[fuse.ReadIn](message); whole {
			return int(min(in.Size, buffer.MaxBytes))
		}
	case opWrite:
		return len(message) - writeHeaderBytes
	}
	return 0
}

// receive returns the next request and the buffer that holds it, or nil if none comes soon.
func (s *Server) receive(at *seat, patience time.Duration) (held *buffer.Buffer, message []byte, waited bool) {
	for !s.stopping.Load() {
		if at.inbox == nil {
			at.inbox = buffer.Get(inboxBytes)
		}
		switch n, waited, errno := s.poller.read(s.fd, at.inbox.Bytes[messageStart:], patience); {
		case errno == 0 && n < inHeaderBytes: // see hangUp
			s.dismiss()
		case errno == 0 && n > copiedBytes:
			held, at.inbox = at.inbox, nil
			return held, held.Bytes[messageStart:][:n], waited
		case errno == 0:
			held = buffer.Get(messageStart + max(n, writeHeaderBytes))
			message = held.Bytes[messageStart:][:n]
			copy(message, at.inbox.Bytes[messageStart:])
			return held, message, waited
		case errno == unix.EAGAIN:
			return nil, nil, true
		case errno == unix.EINTR, errno == unix.ENOENT: // the latter: it was withdrawn
		default:
			if errno != unix.ENODEV && errno != unix.ECONNABORTED {
				s.log.Error("cannot read from the kernel", "error", errno)
			}
			s.dismiss()
		}
	}
	return nil, nil, false
}
