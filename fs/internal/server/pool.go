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
	full      atomic.Bool // a standby was woken while the mount was over its limits
	// Requests that wait for the answers to further ones must not keep those from being read.
	exempted, exemptedBytes atomic.Int64

	mu                      sync.Mutex // guards the rest
	permits                 []permit
	readers, busy, standbys int
	pinnedBytes             int64 // by the busy
}

func (pl *pool) init() {
	pl.permits = make([]permit, min(runtime.NumCPU(), maxReaders))
	pl.maxActive = int32(runtime.GOMAXPROCS(0) - reservedProcs)
}

func (pl *pool) overLimitLocked() bool {
	return int64(pl.busy)-pl.exempted.Load() >= maxWaiting || pl.pinnedBytes-pl.exemptedBytes.Load() >= maxPinnedBytes
}

// exempt keeps a request that pins so many bytes from counting against the limits, until unexempt.
func (s *Server) exempt(bytes int64) {
	s.pool.exempted.Add(1)
	if s.pool.exemptedBytes.Add(bytes); s.pool.full.Load() {
		s.armWakeup() // for the standby that found the mount over its limits
	}
}

func (pl *pool) unexempt(bytes int64) {
	pl.exempted.Add(-1)
	pl.exemptedBytes.Add(-bytes)
}

func (pl *pool) takePermitLocked() *permit {
	for i := range pl.permits {
		if p := &pl.permits[i]; !p.taken {
			p.taken = true
			pl.full.Store(false)
			pl.readers++
			return p
		}
	}
	return nil
}

func (pl *pool) freePermitLocked(p *permit) {
	p.taken = false
	pl.readers--
}

// keepAsStandbyLocked makes a standby of a worker that has nothing to do, unless it should end.
func (pl *pool) keepAsStandbyLocked() bool {
	if pl.standbys > 0 && activeWorkers.Load() > pl.maxActive {
		return false
	}
	pl.standbys++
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
	pl := &s.pool
	for patience := standbyTime; ; {
		woken := s.await(patience)
		var p *permit
		pl.mu.Lock()
		leave := s.stopping.Load() || !woken && pl.standbys > 1
		switch {
		case leave:
		case !woken:
			patience = 0
		default:
			if pl.full.Store(true); !pl.overLimitLocked() { // in this order, for exempt
				pl.full.Store(false)
				p = pl.takePermitLocked()
			}
		}
		if leave = leave || p != nil; leave {
			pl.standbys--
		}
		pl.mu.Unlock()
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
	pl := &s.pool
	pl.mu.Lock()
	pl.freePermitLocked(p)
	last := pl.readers == 0
	for i := range pl.permits {
		if free := &pl.permits[i]; !free.taken && free.inbox != nil { // an idle mount holds no buffer
			free.inbox.Put()
			free.inbox = nil
		}
	}
	standby = pl.keepAsStandbyLocked()
	pl.mu.Unlock()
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
	pl := &s.pool
	pl.mu.Lock()
	if !p.inline.CompareAndSwap(w, nil) {
		pl.mu.Unlock()
		return false
	}
	pl.busy++
	pl.pinnedBytes += w.pinnedBytes.Load()
	if replace = replace && !pl.overLimitLocked(); replace {
		s.start(p)
	} else {
		pl.freePermitLocked(p)
		s.ensureStandbyLocked()
	}
	pl.mu.Unlock()
	if !replace {
		s.armWakeup()
	}
	return true
}

// hasCoreToCopyOn reports whether one more busy worker would leave a core for a reader.
func (pl *pool) hasCoreToCopyOn() bool {
	pl.mu.Lock()
	defer pl.mu.Unlock()
	return pl.busy+pl.readers < runtime.NumCPU()
}

// addReader leaves the next request to a standby, if there is a permit for it.
func (s *Server) addReader() {
	pl := &s.pool
	if len(pl.permits) == 1 {
		return
	}
	pl.mu.Lock()
	room := pl.readers < len(pl.permits)
	if room {
		s.ensureStandbyLocked()
	}
	pl.mu.Unlock()
	if room {
		s.armWakeup()
	}
}

// finishBusy is for a busy worker that has finished. If nothing else is under way it gets a permit:
// its program is about to ask again, and need not wake anybody for that.
func (s *Server) finishBusy(w *worker) (p *permit, standby bool) {
	pl := &s.pool
	pl.mu.Lock()
	pl.busy--
	pl.pinnedBytes -= w.pinnedBytes.Load()
	if pl.readers == 0 && (pl.busy == 0 || pl.full.Load() && !pl.overLimitLocked()) {
		p = pl.takePermitLocked()
	}
	// Others that were woken with it may be waiting for the thread of one that has parked.
	standby = p != nil || !w.parked && pl.keepAsStandbyLocked()
	pl.mu.Unlock()
	if p != nil {
		s.wakeup.disarm()
	}
	return p, standby
}
