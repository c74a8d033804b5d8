package disk

import (
	"fmt"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/backing"
)

// The states of a disk's health.
const (
	OK       = "ok"
	Full     = "full"
	ReadOnly = "read-only"
	Failing  = "failing"
	Hung     = "hung"
	Offline  = "offline"
)

const (
	probeInterval = time.Second
	stalledAfter  = probeInterval * 9 / 10
	hungAfter     = 5 * time.Second
	// failingFor is how long after its last error a disk is still kept from new files.
	failingFor = 10 * time.Second
)

// A Condition is what the last look at a disk found.
type Condition struct {
	Health  string
	Problem string // a sentence for the operator, unless Health is OK
	backing.Space
	Cache   string // see backing.CacheID
	Stalled bool   // some call has had no answer since the look before

	usedBytes, created int64 // Disk's at the time
}

// Present reports whether the right disk is in its place.
func (c *Condition) Present() bool { return c.Mount != 0 }

// Condition returns what the last look found. It never blocks.
func (d *Disk) Condition() *Condition { return d.condition.Load() }

type probe struct {
	space         backing.Space
	cache         string
	used, created int64
	err           error
}

type monitor struct {
	mu        sync.Mutex // guards the next four
	probing   chan probe // of a probe that has not returned yet
	last      probe
	errors    uint64
	lastError time.Time

	stop, stopped chan struct{}
}

// Check looks at the disk and returns its condition. A hung disk keeps it no longer than
// hungAfter, and only the first time.
func (d *Disk) Check() *Condition {
	m := &d.monitor
	m.mu.Lock()
	defer m.mu.Unlock()
	patience := time.Millisecond
	if m.probing == nil {
		result := make(chan probe, 1)
		m.probing, patience = result, hungAfter
		go func(last probe) { result <- d.probe(last) }(m.last)
	}
	timeout := time.NewTimer(patience)
	defer timeout.Stop()
	select {
	case m.last = <-m.probing:
		m.probing = nil
	case <-timeout.C:
	}
	c := d.diagnoseLocked(time.Now())
	d.condition.Store(c)
	return c
}

func (d *Disk) probe(last probe) probe {
	p := probe{cache: last.cache, used: d.Used.Load(), created: d.created.Load()}
	if p.space, p.err = d.Dir.Probe(); p.err == nil && p.space.Mount != last.space.Mount && d.Inspect != nil {
		if p.cache, p.err = d.Inspect(); p.err != nil {
			p.space = backing.Space{}
		}
	}
	return p
}

func (d *Disk) diagnoseLocked(now time.Time) *Condition {
	m := &d.monitor
	if n := d.Dir.Errors(); n != m.errors {
		m.errors, m.lastError = n, now
	}
	if old := d.Condition(); old != nil && old.Mount != m.last.space.Mount { // those errors were the old mount's
		m.lastError = time.Time{}
	}
	c := &Condition{Health: OK, Space: m.last.space, Cache: m.last.cache, usedBytes: m.last.used, created: m.last.created}
	c.FreeBytes = max(c.FreeBytes-d.SpareBytes.Load(), 0)
	c.FreeInodes = max(c.FreeInodes-d.SpareInodes.Load(), 0)
	is := func(health, advice string) {
		c.Health, c.Problem = health, fmt.Sprintf("backing %q is %s: %s", d.Name, health, advice)
	}
	free, total := c.FreeBytes, c.TotalBytes
	if d.LimitBytes > 0 {
		free, total = min(free, d.LimitBytes-d.Used.Load()), min(total, d.LimitBytes)
	}
	stuck := d.Dir.Stuck(now)
	c.Stalled = stuck >= stalledAfter
	switch {
	case m.probing != nil && !c.Present() || stuck >= hungAfter:
		is(Hung, "it has stopped answering; check the disk and the kernel's log")
	case m.last.err != nil:
		c.Health, c.Problem = Offline, m.last.err.Error()
	case c.ReadOnly:
		m.lastError = time.Time{} // changes were refused before this was known
		is(ReadOnly, "check the kernel's log, and mount it read-write again")
	case now.Sub(m.lastError) < failingFor:
		is(Failing, "it gives I/O errors; check the kernel's log, and drain it")
	case free <= margin(total):
		is(Full, "new files go to other backings; free some space, or add a backing")
	case c.FreeInodes <= inodeMargin:
		is(Full, "its file system has no inodes left, so new files go to other backings; delete some files, or add a backing")
	}
	return c
}

// Watch checks the disk every second until Close, and tells changed how it was and how it is.
func (d *Disk) Watch(changed func(before, after *Condition)) {
	m := &d.monitor
	m.stop, m.stopped = make(chan struct{}), make(chan struct{})
	go func() {
		defer close(m.stopped)
		ticker := time.NewTicker(probeInterval)
		defer ticker.Stop()
		for before := d.Condition(); ; {
			select {
			case <-m.stop:
				return
			case <-ticker.C:
			}
			after := d.Check()
			changed(before, after)
			before = after
		}
	}()
}

// StopWatching ends Watch.
func (d *Disk) StopWatching() {
	if m := &d.monitor; m.stop != nil {
		close(m.stop)
		<-m.stopped
		m.stop = nil
	}
}
