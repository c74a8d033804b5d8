package server

import (
	"sync"
	"time"
)

const (
	// A reader that is still at one request after a whole tick is relieved.
	watchdogTick = 2 * time.Millisecond
	// A seat is watched until it has had no new request for this many ticks.
	watchedTicks = 8
)

// The watchdog is one goroutine for all mounts, which exists only while some are busy.
var watchdog struct {
	mu    sync.Mutex
	seats map[*seat]*sighting
}

type sighting struct {
	server *Server
	serial uint64
	ticks  int // for which it has stood
}

// watch has the watchdog look after the request that the reader has just begun.
func (s *Server) watch(at *seat) {
	if at.watched.Load() {
		return
	}
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	at.watched.Store(true)
	if watchdog.seats == nil {
		watchdog.seats = map[*seat]*sighting{}
		go func() {
			for time.Sleep(watchdogTick); patrol(); {
				time.Sleep(watchdogTick)
			}
		}()
	}
	watchdog.seats[at] = &sighting{server: s}
}

// patrol looks at every watched seat, and reports whether any is left.
func patrol() bool {
	watchdog.mu.Lock()
	defer watchdog.mu.Unlock()
	for at, last := range watchdog.seats {
		if serial := at.serial.Load(); serial != last.serial {
			last.serial, last.ticks = serial, 0
			continue
		}
		// The flag is cleared first: a request that begins after the look below then sees it clear.
		if last.ticks++; last.ticks == watchedTicks {
			at.watched.Store(false)
			delete(watchdog.seats, at)
		}
		if w := at.inline.Load(); w != nil {
			last.server.relieve(at, w)
		}
	}
	if len(watchdog.seats) == 0 {
		watchdog.seats = nil
	}
	return watchdog.seats != nil
}
