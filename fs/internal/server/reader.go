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
	// Copying this much takes long enough to let others read meanwhile.
	largeBytes = 256 << 10

	// A message is read so that a write's data starts on a page, as direct I/O needs.
	writeHeaderBytes = int(unsafe.Sizeof(fuse.WriteIn{}))
	messageStart     = buffer.Page - writeHeaderBytes
	inboxBytes       = buffer.Page + buffer.MaxBytes
	// A message up to this size is copied out of the inbox, so that it does not pin all of it.
	copiedBytes = writeHeaderBytes + 60<<10
)

// work is a worker's life, which it begins as a reader with a permit, or with none as a standby.
func (s *Server) work(p *permit) {
	w := s.workers.Get().(*worker)
	defer s.workers.Put(w)
	if p == nil {
		p = s.standBy()
	}
	for p != nil && s.read(w, p) {
		p = s.standBy()
	}
}

// read reads and answers requests for as long as w has a permit. It reports whether w is a standby then.
func (s *Server) read(w *worker, p *permit) (standby bool) {
	for patience, run := spinTime, 0; ; {
		s.sitOutPause()
		held, message, waited := s.receive(p, patience)
		if held == nil {
			return s.stopReading(p)
		}
		if run++; waited {
			run = 0
		} else if run > backlogRun {
			run = 0
			s.addReader()
		}
		size := transferBytes(message)
		w.permit, w.parked, w.message = p, false, held
		w.pinnedBytes.Store(int64(max(len(held.Bytes), size)))
		p.serial.Add(1)
		p.inline.Store(w)
		if size >= largeBytes && s.pool.hasCoreToCopyOn() {
			s.callStandby(p, w)
		} else {
			s.watch(p)
		}
		w.answer(message)
		w.dropMessage()
		if patience = spinTime; p.inline.CompareAndSwap(w, nil) {
			continue
		}
		if p, standby = s.finishBusy(w); p == nil {
			return standby
		}
		patience, run = returnTime, 0
	}
}

// sitOutPause counts as a wait of the volume's programs, whose requests stay in the kernel meanwhile.
func (s *Server) sitOutPause() {
	if until := s.pausedUntil.Load(); until != 0 {
		call := s.volume.Files.BeginCall(0)
		time.Sleep(time.Duration(until) - now())
		call.End(0, true)
		s.pausedUntil.CompareAndSwap(until, 0)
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
func (s *Server) receive(p *permit, patience time.Duration) (held *buffer.Buffer, message []byte, waited bool) {
	for !s.stopping.Load() {
		if p.inbox == nil {
			p.inbox = buffer.Get(inboxBytes)
		}
		switch n, waited, errno := s.poller.read(s.fd, p.inbox.Bytes[messageStart:], patience); {
		case errno == 0 && n < inHeaderBytes: // see cutConnection
			s.stopWorkers()
		case errno == 0 && n > copiedBytes:
			held, p.inbox = p.inbox, nil
			return held, held.Bytes[messageStart:][:n], waited
		case errno == 0:
			held = buffer.Get(messageStart + max(n, writeHeaderBytes))
			message = held.Bytes[messageStart:][:n]
			copy(message, p.inbox.Bytes[messageStart:])
			return held, message, waited
		case errno == unix.EAGAIN:
			return nil, nil, true
		case errno == unix.EINTR, errno == unix.ENOENT: // the latter: it was withdrawn
		default:
			if errno != unix.ENODEV && errno != unix.ECONNABORTED {
				s.log.Error("cannot read from the kernel", "error", errno)
			}
			s.stopWorkers()
		}
	}
	return nil, nil, false
}
