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

	maxReaders = 4
	// All but one of a mount's standbys end when they have not been woken for this long.
	standbyTime = 100 * time.Millisecond
	// reservedProcs of Go's processors are kept from standbys: a thread holds its own while it sleeps.
	reservedProcs = 4
	// rearmPause is how soon to try again when the kernel has no memory for the wakeup.
	rearmPause = 10 * time.Millisecond
)

// activeWorkers counts the workers of all mounts, but for each mount's last standby once it has waited long.
var activeWorkers atomic.Int32

// A permit is the right to read requests from the kernel.
type permit struct {
	taken bool           // under pool.mu
	inbox *buffer.Buffer // its holder's
	// inline is its holder while that is answering a request. Whoever swaps it for nil decides
	// whether that worker keeps the permit.
	inline  atomic.Pointer[worker]
	serial  atomic.Uint64 // of the request being answered
	watched atomic.Bool
}

// A pool is a mount's workers. Each is a reader, which has a permit; or is busy with a request that
// has had to wait, and has none; or is a standby, which sleeps until the kernel wakes it.
//
// No request goes unread, because whoever gives up the last permit then arms the wakeup and leaves a
// standby, and only a reader disarms it.
type pool struct {
	maxActive int32
	stalled   atomic.Bool // a standby was woken while the mount was over its limits
	// Requests that wait for the answers to further ones must not keep those from being read.
	exempted, exemptedBytes atomic.Int64

	mu                      sync.Mutex // guards the rest
	permits                 []permit
	readers, busy, standbys int
	pinnedBytes             int64 // by the busy
}

func (c *pool) init() {
	c.permits = make([]permit, min(runtime.NumCPU(), maxReaders))
	c.maxActive = int32(runtime.GOMAXPROCS(0) - reservedProcs)
}

func (c *pool) overLimitLocked() bool {
	return int64(c.busy)-c.exempted.Load() >= maxWaiting || c.pinnedBytes-c.exemptedBytes.Load() >= maxPinnedBytes
}

// exempt keeps a request that pins so many bytes from counting against the limits, until unexempt.
func (s *Server) exempt(bytes int64) {
	s.pool.exempted.Add(1)
	if s.pool.exemptedBytes.Add(bytes); s.pool.stalled.Load() {
		s.armWakeup() // for the standby that found the mount over its limits
	}
}

func (c *pool) unexempt(bytes int64) {
	c.exempted.Add(-1)
	c.exemptedBytes.Add(-bytes)
}

func (c *pool) takePermitLocked() *permit {
	for i := range c.permits {
		if p := &c.permits[i]; !p.taken {
			p.taken = true
			c.stalled.Store(false)
			c.readers++
			return p
		}
	}
	return nil
}

func (c *pool) freePermitLocked(p *permit) {
	p.taken = false
	c.readers--
}

// keepAsStandbyLocked makes a standby of a worker that has nothing to do, unless it should end.
func (c *pool) keepAsStandbyLocked() bool {
	if c.standbys > 0 && activeWorkers.Load() > c.maxActive {
		return false
	}
	c.standbys++
	return true
}

// ensureStandbyLocked starts a standby, unless there is one.
func (s *Server) ensureStandbyLocked() {
	if s.pool.standbys == 0 {
		s.pool.standbys++
		s.start(nil)
	}
}

func (s *Server) start(p *permit) {
	activeWorkers.Add(1)
	s.running.Go(func() {
		defer activeWorkers.Add(-1)
		s.work(p)
	})
}

func (s *Server) armWakeup() {
	s.withConnection(func() {
		if err := s.wakeup.arm(); err != nil {
			time.AfterFunc(rearmPause, s.armWakeup)
		}
	})
}

// standBy waits until it has a permit and there is a request to read. It returns nil if the worker should end.
func (s *Server) standBy() *permit {
	c := &s.pool
	for patience := standbyTime; ; {
		woken := s.await(patience)
		var p *permit
		c.mu.Lock()
		leave := s.stopping.Load() || !woken && c.standbys > 1
		switch {
		case leave:
		case !woken:
			patience = 0
		default:
			if c.stalled.Store(true); !c.overLimitLocked() { // in this order, for exempt
				c.stalled.Store(false)
				p = c.takePermitLocked()
			}
		}
		if leave = leave || p != nil; leave {
			c.standbys--
		}
		c.mu.Unlock()
		if leave {
			return p
		}
	}
}

func (s *Server) await(patience time.Duration) (woken bool) {
	if patience == 0 {
		activeWorkers.Add(-1)
		defer activeWorkers.Add(1)
	}
	return s.wakeup.wait(patience)
}

// stopReading is for a reader that has found nothing to read. It reports whether it is a standby now.
func (s *Server) stopReading(p *permit) (standby bool) {
	c := &s.pool
	c.mu.Lock()
	c.freePermitLocked(p)
	last := c.readers == 0
	for i := range c.permits {
		if free := &c.permits[i]; !free.taken && free.inbox != nil { // an idle mount holds no buffer
			free.inbox.Put()
			free.inbox = nil
		}
	}
	standby = c.keepAsStandbyLocked()
	c.mu.Unlock()
	if last {
		s.armWakeup()
	}
	return standby
}

// callStandby is for a reader that is about to block in a system call. It takes w's permit, if w still
// has it, and has the kernel wake a standby if another request comes.
func (s *Server) callStandby(p *permit, w *worker) { s.revokePermit(p, w, false) }

// startReader is for a reader that is about to wait in Go, which frees its thread. It gives w's permit
// to a new goroutine, which runs on that thread with no system call. It reports whether w had the permit.
func (s *Server) startReader(p *permit, w *worker) bool { return s.revokePermit(p, w, true) }

func (s *Server) revokePermit(p *permit, w *worker, replace bool) (had bool) {
	if p.inline.Load() != w {
		return false
	}
	c := &s.pool
	c.mu.Lock()
	if !p.inline.CompareAndSwap(w, nil) {
		c.mu.Unlock()
		return false
	}
	c.busy++
	c.pinnedBytes += w.pinnedBytes.Load()
	if replace = replace && !c.overLimitLocked(); replace {
		s.start(p)
	} else {
		c.freePermitLocked(p)
		s.ensureStandbyLocked()
	}
	c.mu.Unlock()
	if !replace {
		s.armWakeup()
	}
	return true
}

// hasCoreToCopyOn reports whether one more busy worker would leave a core for a reader.
func (c *pool) hasCoreToCopyOn() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.busy+c.readers < runtime.NumCPU()
}

// addReader leaves the next request to a standby, if there is a permit for it.
func (s *Server) addReader() {
	c := &s.pool
	if len(c.permits) == 1 {
		return
	}
	c.mu.Lock()
	room := c.readers < len(c.permits)
	if room {
		s.ensureStandbyLocked()
	}
	c.mu.Unlock()
	if room {
		s.armWakeup()
	}
}

// finishBusy is for a busy worker that has finished. If nothing else is under way it gets a permit:
// its program is about to ask again, and need not wake anybody for that.
func (s *Server) finishBusy(w *worker) (p *permit, standby bool) {
	c := &s.pool
	c.mu.Lock()
	c.busy--
	c.pinnedBytes -= w.pinnedBytes.Load()
	if c.readers == 0 && (c.busy == 0 || c.stalled.Load() && !c.overLimitLocked()) {
		p = c.takePermitLocked()
	}
	// Others that were woken with it may be waiting for the thread of one that has parked.
	standby = p != nil || !w.parked && c.keepAsStandbyLocked()
	c.mu.Unlock()
	if p != nil {
		s.wakeup.disarm()
	}
	return p, standby
}
