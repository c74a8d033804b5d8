package server

import (
	"sync"
	"time"
)

const (
	// A reader that is still at one request after a whole tick is relieved.
	watchdogTick = 2 * time.Millisecond
	// A mount is watched until it has had no new request for this many ticks.
	watchedTicks = 8
)

// The watchdog is one goroutine for all mounts, which exists only while some are busy.
var watchdog struct {
	mu      sync.Mutex
	servers map[*Server]*sighting
}

type sighting struct {
	serial uint64
	ticks  int // for which it has stood
}

// watch has the watchdog look after the request that the reader has just begun.
func (s *Server) watch() {
	if s.reader.watched.Load() {
		return
	}
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	s.reader.watched.Store(true)
	if watchdog.servers == nil {
		watchdog.servers = map[*Server]*sighting{}
		go func() {
			for time.Sleep(watchdogTick); patrol(); {
				time.Sleep(watchdogTick)
			}
		}()
	}
	watchdog.servers[s] = new(sighting)
}

// patrol looks at every watched mount, and reports whether any is left.
func patrol() bool {
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	for s, last := range watchdog.servers {
		r := &s.reader
		if serial := r.serial.Load(); serial != last.serial {
			*last = sighting{serial: serial}
			continue
		}
		// The flag is cleared first: a request that begins after the look below then sees it clear.
		if last.ticks++; last.ticks == watchedTicks {
			r.watched.Store(false)
			delete(watchdog.servers, s)
		}
		if w := r.inline.Load(); w != nil {
			s.relieve(w)
		}
	}
	if len(watchdog.servers) == 0 {
		watchdog.servers = nil
	}
	return watchdog.servers != nil
}
