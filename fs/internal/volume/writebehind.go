package volume

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/learn"
)

const (
	// dirtyBudget is the backing time that a site's unflushed data may stand for. It is kept low
	// because the kernel flushes whatever is dirty, unscheduled, about twice a minute.
	dirtyBudget = 2 * time.Second
	// The budget is also spent by these, whichever comes first.
	maxDirtyBytes    = 256 << 20
	maxDirtyRanges   = 16 << 10
	maxStrictBacklog = 5 * time.Second // of reference time
	// flushAge is how long data may wait to be overwritten, merged or deleted.
	flushAge = 3 * time.Second
	// residue is so little dirty data that a sync can flush it within its own turn.
	residue = 20 * time.Millisecond
)

// A tariff prices dirty data in shares of dirtyBudget.
type tariff struct {
	perByte           float64
	perRange, perFile time.Duration // a range at the start of a file follows the file before it
}

func tariffOf(t learn.Traits, budget time.Duration) tariff {
	scale := float64(dirtyBudget) / float64(budget)
	return tariff{
		perByte:  scale * float64(time.Second) / t.BytesPerSecond[learn.Write],
		perRange: time.Duration(scale * float64(t.Random[learn.Write])),
		perFile:  time.Duration(scale * float64(t.Sequential[learn.Write])),
	}
}

func (t tariff) atLeast(u tariff) tariff {
	return tariff{max(t.perByte, u.perByte), max(t.perRange, u.perRange), max(t.perFile, u.perFile)}
}

func (t tariff) price(set *extent.Set) time.Duration {
	ranges := set.Ranges()
	cost := time.Duration(t.perByte*float64(set.Bytes())) + time.Duration(len(ranges))*t.perRange
	if len(ranges) > 0 && ranges[0].Start == 0 {
		cost += t.perFile - t.perRange
	}
	return cost
}

// A writeBehind tracks what a volume has written to a backing's cache, holds its writers to a
// budget, and flushes it in the volume's turns before the kernel would do so in nobody's.
type writeBehind struct {
	site     *site
	bytes    atomic.Int64
	crowded  atomic.Bool // some writer may have to wait
	mu       sync.Mutex
	tariff   tariff
	files    map[*node]*dirtyFile
	order    []*dirtyFile // oldest first
	load     time.Duration
	frozen   int // files that are
	tickets  uint64
	flushing bool
	armed    bool
	progress signal
}

// A dirtyFile exists while it is queued, has data to flush or in flight, or is being synced.
type dirtyFile struct {
	node     *node
	set      extent.Set
	cost     time.Duration
	since    time.Time
	queued   bool
	stream   bool
	judged   bool     // whether it is a stream has been decided, until the budget forces a flush
	front    int64    // where the last write ended
	inFlight []uint64 // tickets, ascending
	frozen   int      // syncs that keep writers from adding more than a residue
}

func (w *writeBehind) init(s *site) {
	w.site, w.files = s, map[*node]*dirtyFile{}
	w.reprice()
}

func (w *writeBehind) reprice() {
	const perRange = dirtyBudget / maxDirtyRanges
	t := tariff{float64(dirtyBudget) / maxDirtyBytes, perRange, perRange}
	if d := w.site.disk; !d.Removed.Load() {
		t = t.atLeast(tariffOf(d.Traits, dirtyBudget))
	}
	if s := w.site.volume.settings.Load(); s.Strict && s.Reference != nil {
		t = t.atLeast(tariffOf(s.Reference.Traits(), maxStrictBacklog))
	}
	w.mu.Lock()
	w.tariff = t
	w.mu.Unlock()
}

// admit waits until n may dirty more.
func (w *writeBehind) admit(c *Caller, n *node) error {
	if !w.crowded.Load() {
		return nil
	}
	return w.waitUntil(c, func() bool {
		f := w.files[n]
		return w.site.volume.hurried.Load() || w.load < dirtyBudget && (f == nil || f.frozen == 0 || f.cost <= residue)
	})
}

// wake has those who wait look again.
func (w *writeBehind) wake() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.progress.broadcast()
}

// waitUntil waits for a condition on what mu guards.
func (w *writeBehind) waitUntil(c *Caller, met func() bool) error {
	return w.site.volume.awaitCondition(c, &w.mu, &w.progress, met)
}

// add notes that whole pages of n are dirty.
func (w *writeBehind) add(n *node, r extent.Range) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f := w.fileLocked(n)
	w.load += w.editLocked(f, func(set *extent.Set) { set.Add(r) })
	w.enqueueLocked(f)
	w.followStreamLocked(f, r)
	w.reviewLocked()
}

func (w *writeBehind) fileLocked(n *node) *dirtyFile {
	f := w.files[n]
	if f == nil {
		f = &dirtyFile{node: n}
		w.files[n] = f
		n.dirty.Add(1)
	}
	return f
}

func (w *writeBehind) enqueueLocked(f *dirtyFile) {
	if !f.queued {
		f.queued, f.since = true, time.Now()
		w.order = append(w.order, f)
	}
}

// discard notes that a range of n needs no flushing after all.
func (w *writeBehind) discard(n *node, r extent.Range) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if f := w.files[n]; f != nil {
		w.load += w.editLocked(f, func(set *extent.Set) { set.Remove(r) })
		w.reviewLocked()
		w.progress.broadcast()
	}
}

// editLocked changes f's set, and returns by how much its cost grew.
func (w *writeBehind) editLocked(f *dirtyFile, edit func(*extent.Set)) time.Duration {
	bytes, cost := f.set.Bytes(), f.cost
	edit(&f.set)
	f.cost = w.tariff.price(&f.set)
	w.bytes.Add(f.set.Bytes() - bytes)
	return f.cost - cost
}

func (w *writeBehind) overlaps(n *node, r extent.Range) bool {
	if n.dirty.Load() == 0 {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	f := w.files[n]
	return f != nil && f.set.Overlaps(r)
}

// retire forgets those of the files that have nothing left to do.
func (w *writeBehind) retire(files ...*dirtyFile) {
	var idle []*node
	w.mu.Lock()
	for _, f := range files {
		if w.files[f.node] == f && !f.queued && f.frozen == 0 && f.set.Bytes() == 0 && len(f.inFlight) == 0 {
			delete(w.files, f.node)
			f.node.dirty.Add(-1)
			idle = append(idle, f.node)
		}
	}
	w.mu.Unlock()
	for _, n := range idle {
		w.site.volume.closeIfIdle(n)
	}
}

func (w *writeBehind) pressedLocked() bool {
	return w.load >= dirtyBudget/2 || len(w.order) >= maxDirtyRanges/2
}

// reviewLocked starts the flusher, or sets the alarm that will.
func (w *writeBehind) reviewLocked() {
	if crowded := w.load >= dirtyBudget || w.frozen > 0; crowded != w.crowded.Load() {
		w.crowded.Store(crowded)
	}
	switch {
	case w.flushing || len(w.order) == 0:
	case w.pressedLocked() || w.order[0].hastened():
		w.flushing = w.site.volume.spawn(w.flushInBackground)
	case !w.armed:
		w.armed = true
		time.AfterFunc(flushAge-time.Since(w.order[0].since), func() {
			defer w.site.volume.Contain(nil)
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.armed = false; !w.flushing {
				w.flushing = w.site.volume.spawn(w.flushInBackground)
			}
		})
	}
}

func (w *writeBehind) flushInBackground() {
	c := new(Caller)
	for files := w.takeDue(); len(files) > 0; files = w.takeDue() {
		_ = w.flush(c, files, true) // it fails only when the volume closes, which syncs everything
		w.syncBehind(c, files)
		w.retire(files...)
	}
}

// takeDue dequeues the files that should be flushed now. If there are none, the flusher must end.
func (w *writeBehind) takeDue() []*dirtyFile {
	const batch, slack = 1024, flushAge / 4
	w.mu.Lock()
	defer w.mu.Unlock()
	pressed, now := w.pressedLocked(), time.Now()
	due := 0
	for due < min(len(w.order), batch) && !w.site.volume.closing.Load() && (pressed || now.Sub(w.order[due].since) > flushAge-slack) {
		f := w.order[due]
		f.queued, f.stream = false, f.stream || pressed && f.hasLongRuns() && fast(w.site.disk)
		due++
	}
	files := slices.Clone(w.order[:due])
	if w.order = slices.Delete(w.order, 0, due); due == 0 {
		w.flushing = false
		w.reviewLocked()
	}
	return files
}
