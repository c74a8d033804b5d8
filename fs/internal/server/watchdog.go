package server

import (
	"sync"
	"time"
)

const (
	// A reader that is still at one request after a whole tick loses its permit.
	watchdogTick = 2 * time.Millisecond
	// A permit is watched until it has had no new request for this many ticks.
	watchedTicks = 8
)

// The watchdog is one goroutine for all mounts, which exists only while some are busy.
var watchdog struct {
	mu      sync.Mutex // guards permits, and what they point at
	permits map[*permit]*lastSeen
}

type lastSeen struct {
	server *Server
	serial uint64
	ticks  int // for which it has stood
}

// watch has the watchdog look after the request that the reader has just begun.
func (s *Server) watch(p *permit) {
	if p.watched.Load() {
		return
	}
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	p.watched.Store(true)
	if watchdog.permits == nil {
		watchdog.permits = map[*permit]*lastSeen{}
		go func() {
			for time.Sleep(watchdogTick); checkReaders(); {
				time.Sleep(watchdogTick)
			}
		}()
	}
	watchdog.permits[p] = &lastSeen{server: s}
}

// checkReaders looks at every watched permit, and reports whether any is left.
func checkReaders() bool {
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	for p, last := range watchdog.permits {
		if serial := p.serial.Load(); serial != last.serial {
			last.serial, last.ticks = serial, 0
			continue
		}
		// The flag is cleared first: a request that begins after the look below then sees it clear.
		if last.ticks++; last.ticks == watchedTicks {
			p.watched.Store(false)
			delete(watchdog.permits, p)
		}
		if w := p.inline.Load(); w != nil {
			last.server.callStandby(p, w)
		}
	}
	if len(watchdog.permits) == 0 {
		watchdog.permits = nil
	}
	return watchdog.permits != nil
}
