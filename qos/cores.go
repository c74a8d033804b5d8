package qos

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// Cores follows the calls that programs make on their volumes, and shares the host's processors among
// them when those are short. The zero value only follows.
type Cores struct {
	// Waited is the time so far for which something on the host has waited for a core.
	Waited func() time.Duration
	// Wakes gives how often a thread has been given a core, and how long it has waited for one in all.
	Wakes func(thread uint32) (count int64, waited time.Duration)
	// Gates lists the host's devices.
	Gates func() []*Gate

	mu      sync.Mutex // guards the rest
	calling []*Account // a goroutine shares the cores while there are any
}

// A Call is a program's wait for its volume, for anything at all.
type Call struct {
	account *Account
	began   time.Duration
}

// A caller is the thread that has called an account last, and what Wakes last said of such a thread.
type caller struct {
	thread atomic.Uint32

	seen   uint32
	wakes  int64
	waited time.Duration
}

// Begin starts a call of a thread; 0 if that is not known.
func (c *Cores) Begin(a *Account, thread uint32) Call {
	if thread != 0 && a.caller.thread.Load() != thread {
		a.caller.thread.Store(thread)
	}
	if !a.calling.Load() && c.Waited != nil {
		c.list(a)
	}
	at := now()
	sched.BeginCall(a.core, at)
	return Call{a, at}
}

// End ends a call that has moved so many bytes. waited says that it has had a turn, or waited for anything.
// The volume's next call should not start before pause is over.
func (c Call) End(bytes int, waited bool) (pause time.Duration) {
	at, busy := now(), time.Duration(0)
	if !waited {
		busy = at - c.began
	}
	return sched.EndCall(c.account.core, at, bytes, busy)
}

func (c *Cores) list(a *Account) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.calling.Swap(true) {
		return
	}
	if c.calling = append(c.calling, a); len(c.calling) == 1 {
		go c.share()
	}
}

func (c *Cores) share() {
	at, waited := now(), c.Waited()
	pressure := func() float64 {
		since, before := at, waited
		at, waited = now(), c.Waited()
		return float64(waited-before) / float64(at-since)
	}
	for more := true; more; {
		time.Sleep(sched.CorePeriod)
		sharing := c.shareOnce(pressure())
		for _, g := range c.Gates() {
			g.change(func(now time.Duration) { sharing.Apply(now, g.device) })
		}
		if more = len(sharing.Busy) > 0; more && sharing.Short {
			c.measureWakes()
		}
	}
}

// measureWakes looks at the callers of a few accounts.
func (c *Cores) measureWakes() {
	const few = 16
	c.mu.Lock()
	accounts := slices.Clone(c.calling)
	c.mu.Unlock()
	rand.Shuffle(len(accounts), func(i, j int) { accounts[i], accounts[j] = accounts[j], accounts[i] })
	for _, a := range accounts[:min(len(accounts), few)] {
		last, thread := &a.caller, a.caller.thread.Load()
		wakes, waited := c.Wakes(thread)
		if last.seen != thread {
			last.wakes, last.waited = 0, 0
		}
		if wakes > last.wakes {
			sched.SetWake(a.core, now(), (waited-last.waited)/time.Duration(wakes-last.wakes))
		}
		last.seen, last.wakes, last.waited = thread, wakes, waited
	}
}

func (c *Cores) shareOnce(pressure float64) sched.Sharing {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := now()
	accounts := make([]*sched.Account, len(c.calling))
	for i, a := range c.calling {
		accounts[i] = a.core
	}
	sharing := sched.ShareCores(at, accounts, runtime.NumCPU(), pressure)
	busy := sharing.Busy
	c.calling = slices.DeleteFunc(c.calling, func(a *Account) bool {
		if len(busy) > 0 && busy[0] == a.core {
			busy = busy[1:]
			return false
		}
		a.calling.Store(false)
		return true
	})
	return sharing
}
