package server

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
)

const (
	// Past these, a mount's further requests wait in the kernel, where they cost the daemon nothing.
	maxWaiting     = 2048
	maxPinnedBytes = 64 << 20

	maxSeats = 4
	// All but one of a mount's standbys end when the bell has not rung for them for this long.
	standbyTime = 100 * time.Millisecond
	// reservedProcs of Go's processors are kept from standbys: a thread holds its own while it sleeps.
	reservedProcs = 4
	// rearmPause is how soon to try again when the kernel has no memory for the bell.
	rearmPause = 10 * time.Millisecond
)

// onDuty counts the workers of all mounts, but for each mount's last standby once it has waited long.
var onDuty atomic.Int32

// A seat is the right to read requests.
type seat struct {
	taken bool           // under crew.mu
	inbox *buffer.Buffer // its holder's
	// inline is the reader while it is answering a request. Whoever swaps it for nil decides
	// whether it keeps the seat.
	inline  atomic.Pointer[worker]
	serial  atomic.Uint64 // of the request being answered
	watched atomic.Bool
}

// A crew is a mount's workers. Each is a reader, which has a seat; or is relieved, and finishes its
// request without one; or is a standby, which waits for the bell.
//
// No request goes unread, because whoever gives up the last seat then arms the bell and leaves a
// standby, and only a reader disarms it.
type crew struct {
	mu                          sync.Mutex
	seats                       []seat
	readers, relieved, standbys int
	pinnedBytes                 int64       // by the relieved
	stalled                     atomic.Bool // the bell rang while the mount was over its limits
	// Requests that wait for the answers to further ones must not keep those from being read.
	exempted, exemptedBytes atomic.Int64
	maxOnDuty               int32
}

func (c *crew) init() {
	c.seats = make([]seat, min(runtime.NumCPU(), maxSeats))
	c.maxOnDuty = int32(runtime.GOMAXPROCS(0) - reservedProcs)
}

func (c *crew) overLimitLocked() bool {
	return int64(c.relieved)-c.exempted.Load() >= maxWaiting || c.pinnedBytes-c.exemptedBytes.Load() >= maxPinnedBytes
}

// exempt keeps a request that pins so many bytes from counting against the limits, until unexempt.
func (s *Server) exempt(bytes int64) {
	s.crew.exempted.Add(1)
	if s.crew.exemptedBytes.Add(bytes); s.crew.stalled.Load() {
		s.armBell() // for the standby that found the mount over its limits
	}
}

func (c *crew) unexempt(bytes int64) {
	c.exempted.Add(-1)
	c.exemptedBytes.Add(-bytes)
}

func (c *crew) takeSeatLocked() *seat {
	for i := range c.seats {
		if at := &c.seats[i]; !at.taken {
			at.taken = true
			c.stalled.Store(false)
			c.readers++
			return at
		}
	}
	return nil
}

func (c *crew) vacateLocked(at *seat) {
	at.taken = false
	c.readers--
}

// retainLocked makes a standby of a worker that has nothing to do, unless it should end.
func (c *crew) retainLocked() bool {
	if c.standbys > 0 && onDuty.Load() > c.maxOnDuty {
		return false
	}
	c.standbys++
	return true
}

// hireLocked starts a standby, unless there is one.
func (s *Server) hireLocked() {
	if s.crew.standbys == 0 {
		s.crew.standbys++
		s.start(nil)
	}
}

func (s *Server) start(at *seat) {
	onDuty.Add(1)
	s.running.Go(func() {
		defer onDuty.Add(-1)
		s.work(at)
	})
}

func (s *Server) armBell() {
	s.withConnection(func() {
		if err := s.bell.arm(); err != nil {
			time.AfterFunc(rearmPause, s.armBell)
		}
	})
}

// standBy waits for a seat with a request to read. It returns nil if the worker should end.
func (s *Server) standBy() *seat {
	c := &s.crew
	for patience := standbyTime; ; {
		rang := s.await(patience)
		var at *seat
		c.mu.Lock()
		leave := s.stopping.Load() || !rang && c.standbys > 1
		switch {
		case leave:
		case !rang:
			patience = 0
		default:
			if c.stalled.Store(true); !c.overLimitLocked() { // in this order, for exempt
				c.stalled.Store(false)
				at = c.takeSeatLocked()
			}
		}
		if leave = leave || at != nil; leave {
			c.standbys--
		}
		c.mu.Unlock()
		if leave {
			return at
		}
	}
}

func (s *Server) await(patience time.Duration) (rang bool) {
	if patience == 0 {
		onDuty.Add(-1)
		defer onDuty.Add(1)
	}
	return s.bell.wait(patience)
}

// stepDown is for a reader that has found nothing to read. It reports whether it is a standby now.
func (s *Server) stepDown(at *seat) (retained bool) {
	c := &s.crew
	c.mu.Lock()
	c.vacateLocked(at)
	last := c.readers == 0
	for i := range c.seats {
		if free := &c.seats[i]; !free.taken && free.inbox != nil { // an idle mount holds no buffer
			free.inbox.Put()
			free.inbox = nil
		}
	}
	retained = c.retainLocked()
	c.mu.Unlock()
	if last {
		s.armBell()
	}
	return retained
}

// relieve takes the seat from w, if w has it, and leaves the next request to a standby.
func (s *Server) relieve(at *seat, w *worker) { s.unseat(at, w, false) }

// handOver is relieve for a worker whose thread is about to be free: a new reader gets that and the
// seat, with no system call. It reports whether w had the seat.
func (s *Server) handOver(at *seat, w *worker) bool { return s.unseat(at, w, true) }

func (s *Server) unseat(at *seat, w *worker, succeed bool) (had bool) {
	if at.inline.Load() != w {
		return false
	}
	c := &s.crew
	c.mu.Lock()
	if !at.inline.CompareAndSwap(w, nil) {
		c.mu.Unlock()
		return false
	}
	c.relieved++
	c.pinnedBytes += w.pinnedBytes.Load()
	if succeed = succeed && !c.overLimitLocked(); succeed {
		s.start(at)
	} else {
		c.vacateLocked(at)
		s.hireLocked()
	}
	c.mu.Unlock()
	if !succeed {
		s.armBell()
	}
	return true
}

// hasCoreToCopyOn reports whether one more relieved worker would leave a core for a reader.
func (c *crew) hasCoreToCopyOn() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.relieved+c.readers < runtime.NumCPU()
}

// reinforce leaves the next request to a standby, if there is a seat for it.
func (s *Server) reinforce() {
	c := &s.crew
	if len(c.seats) == 1 {
		return
	}
	c.mu.Lock()
	room := c.readers < len(c.seats)
	if room {
		s.hireLocked()
	}
	c.mu.Unlock()
	if room {
		s.armBell()
	}
}

// rejoin is for a relieved worker that has finished. If nothing else is under way it gets a seat:
// its program is about to ask again, and need not wake anybody for that.
func (s *Server) rejoin(w *worker) (at *seat, retained bool) {
	c := &s.crew
	c.mu.Lock()
	c.relieved--
	c.pinnedBytes -= w.pinnedBytes.Load()
	if c.readers == 0 && (c.relieved == 0 || c.stalled.Load() && !c.overLimitLocked()) {
		at = c.takeSeatLocked()
	}
	// Others that were woken with it may be waiting for the thread of one that has parked.
	retained = at != nil || !w.parked && c.retainLocked()
	c.mu.Unlock()
	if at != nil {
		s.bell.disarm()
	}
	return at, retained
}
