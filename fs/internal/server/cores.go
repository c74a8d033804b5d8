package server

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A reader that was off its core for this long had yielded to more than its program's next call.
	longAbsence = 500 * time.Microsecond
	// Spinning is then banned, each time for twice as long if the cores were still wanted within
	// probation of the last ban's end.
	firstBan, longestBan = 2 * time.Millisecond, time.Second
	probation            = 20 * time.Millisecond
)

// cores is shared by all mounts, whose readers may spin on half of them.
var cores = spareCores{limit: int32(runtime.NumCPU() / 2)}

// spareCores lends cores to spin on, while nobody else wants them. On a busy machine a reader that
// yields is passed over for a whole time slice, where one that sleeps is woken at once.
type spareCores struct {
	limit       int32
	lent        atomic.Int32
	bannedUntil atomic.Int64

	mu  sync.Mutex    // guards ban
	ban time.Duration // the last one's length
}

func (c *spareCores) banned(now time.Duration) bool { return now < time.Duration(c.bannedUntil.Load()) }

// borrow reports whether the caller may spin. If so, it must call giveBack.
func (c *spareCores) borrow(now time.Duration) bool {
	if c.banned(now) {
		return false
	}
	if c.lent.Add(1) > c.limit {
		c.giveBack()
		return false
	}
	return true
}

func (c *spareCores) giveBack() { c.lent.Add(-1) }

// noteAbsence is told when a spinning reader gave up its core, and when it had it again.
func (c *spareCores) noteAbsence(from, to time.Duration) {
	if to-from < longAbsence {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if from > time.Duration(c.bannedUntil.Load())+probation {
		c.ban = 0
	}
	c.ban = min(max(2*c.ban, firstBan), longestBan)
	c.bannedUntil.Store(int64(to + c.ban))
}
