// Package writebehind tracks what a volume has written to a backing's cache, holds its writers to a
// budget, and flushes it in the volume's turns before the kernel would do so in nobody's.
//
// queue.go decides what is due, flush.go turns that into writes, and stream.go and hot.go are the exceptions.
package writebehind

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A File is what has dirty data.
type File interface {
	comparable
	// Dirtied and Cleaned enclose the time for which a queue keeps track of it.
	Dirtied()
	Cleaned()
	// Transfer describes a transfer to the scheduler.
	Transfer(learn.Op, extent.Range) qos.Work
}

// A Device is where a queue's data goes.
type Device[F File] interface {
	// RunLimits is the most to write at once.
	RunLimits() (bytes int64, pieces int)
	// Submit asks for a turn. write then waits for that, and writes the run out. inline says that this is not
	// worth another thread; last, that the caller has nothing else to do.
	Submit(r *Run[F], last bool) (write func(), inline bool)
	// Streams reports whether a long run is worth flushing at once. forced says that the budget has made that necessary.
	Streams(forced bool) bool
	// EmptyCache follows the flushing of streams that go on.
	EmptyCache(streams []F)
	// SharedDisk reports whether other volumes are using a device that seeks.
	SharedDisk() bool
	// Throttled says that a writer waits for room, until resume is called.
	Throttled() (resume func())
}

// A Queue is one volume's dirty data on one backing. It is safe for concurrent use.
type Queue[F File] struct {
	device  Device[F]
	tasks   *task.Group
	now     func() time.Time
	after   func(time.Duration, func())
	bytes   atomic.Int64
	crowded atomic.Bool // some writer may have to wait

	mu       sync.Mutex // guards the rest, and every dirtyFile
	tariff   Tariff
	files    map[F]*dirtyFile[F]
	order    []*dirtyFile[F] // oldest first
	load     time.Duration
	frozen   int // files that are
	tickets  uint64
	adds     int
	shared   bool // as SharedDisk last said
	flushing bool
	armed    bool // the timer is set
	hurried  bool
	progress task.Signal
}

// A dirtyFile exists while it is queued, has data to flush or in flight, or is being synced.
type dirtyFile[F File] struct {
	node     F
	set      extent.Set
	cost     time.Duration
	since    time.Time
	queued   bool
	stream   bool
	hot      bool
	written  int64    // since it was queued
	judged   bool     // whether it is a stream has been decided, until the budget forces a flush
	front    int64    // where the last write ended
	inFlight []uint64 // tickets, ascending
	frozen   int      // syncs that keep writers from adding more than a Residue
}

// New returns an empty queue that goes by the given clock and timer. Call Reprice before it is used.
func New[F File](device Device[F], tasks *task.Group, now func() time.Time, after func(time.Duration, func())) *Queue[F] {
	return &Queue[F]{device: device, tasks: tasks, now: now, after: after, files: map[F]*dirtyFile[F]{}}
}

// Reprice sets the speeds of the device, and of the reference of a strict volume. Either may be nil.
func (w *Queue[F]) Reprice(device, strict *learn.Traits) {
	const perRange = dirtyBudget / maxDirtyRanges
	t := Tariff{float64(dirtyBudget) / maxDirtyBytes, perRange, perRange}
	if device != nil {
		t = t.atLeast(TariffOf(*device))
	}
	if strict != nil {
		t = t.atLeast(scaledTariff(*strict, maxStrictBacklog))
	}
	w.mu.Lock()
	w.tariff = t
	w.mu.Unlock()
}

// Bytes is how much is dirty. It never waits.
func (w *Queue[F]) Bytes() int64 { return w.bytes.Load() }

// Throttle waits until n may dirty more.
func (w *Queue[F]) Throttle(c *task.Caller, n F) error {
	if !w.crowded.Load() {
		return nil
	}
	var resume func()
	defer func() {
		if resume != nil {
			resume()
		}
	}()
	return w.waitUntil(c, func() bool {
		if resume == nil && w.load >= dirtyBudget {
			resume = w.device.Throttled()
		}
		f := w.files[n]
		return w.hurried || w.load < dirtyBudget && (f == nil || f.frozen == 0 || f.cost <= Residue)
	})
}

// Hurry holds no writer back any more, since the volume is about to close.
func (w *Queue[F]) Hurry() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hurried = true
	w.progress.Broadcast()
}

// waitUntil waits for a condition on what mu guards.
func (w *Queue[F]) waitUntil(c *task.Caller, met func() bool) error {
	return w.tasks.AwaitCondition(c, &w.mu, &w.progress, met)
}

// Add notes that whole pages of n are dirty.
func (w *Queue[F]) Add(n F, r extent.Range) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f := w.fileLocked(n)
	if w.adds++; w.adds%sharedEvery == 0 {
		w.shared = w.device.SharedDisk()
	}
	w.enqueueLocked(f)
	w.load += w.editLocked(f, func(set *extent.Set) {
		before := set.Bytes()
		set.Add(r)
		w.followHeatLocked(f, r, set.Bytes() == before)
	})
	w.followStreamLocked(f, r)
	w.reviewLocked()
}

func (w *Queue[F]) fileLocked(n F) *dirtyFile[F] {
	f := w.files[n]
	if f == nil {
		f = &dirtyFile[F]{node: n}
		w.files[n] = f
		n.Dirtied()
	}
	return f
}

func (w *Queue[F]) enqueueLocked(f *dirtyFile[F]) {
	if !f.queued {
		f.queued, f.since, f.written = true, w.now(), 0
		w.order = append(w.order, f)
	}
}

// Discard notes that a range of n needs no flushing after all.
func (w *Queue[F]) Discard(n F, r extent.Range) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if f := w.files[n]; f != nil {
		w.load += w.editLocked(f, func(set *extent.Set) { set.Remove(r) })
		w.reviewLocked()
		w.progress.Broadcast()
	}
}

// editLocked changes f's set, and returns by how much its cost grew.
func (w *Queue[F]) editLocked(f *dirtyFile[F], edit func(*extent.Set)) time.Duration {
	bytes, cost := f.set.Bytes(), f.cost
	edit(&f.set)
	f.cost = w.tariffOf(f).Price(&f.set)
	w.bytes.Add(f.set.Bytes() - bytes)
	return f.cost - cost
}

// Overlaps reports whether any of a range of n is dirty.
func (w *Queue[F]) Overlaps(n F, r extent.Range) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	f := w.files[n]
	return f != nil && f.set.Overlaps(r)
}

// retire forgets those of the files that have nothing left to do.
func (w *Queue[F]) retire(files ...*dirtyFile[F]) {
	var idle []F
	w.mu.Lock()
	for _, f := range files {
		if w.files[f.node] == f && !f.queued && f.frozen == 0 && f.set.Bytes() == 0 && len(f.inFlight) == 0 {
			delete(w.files, f.node)
			idle = append(idle, f.node)
		}
	}
	w.mu.Unlock()
	for _, n := range idle {
		n.Cleaned()
	}
}

func (w *Queue[F]) pressedLocked() bool {
	return w.load >= dirtyBudget/2 || len(w.order) >= maxDirtyRanges/2
}

// reviewLocked starts the flusher, or sets the alarm that will.
func (w *Queue[F]) reviewLocked() {
	if crowded := w.load >= dirtyBudget || w.frozen > 0; crowded != w.crowded.Load() {
		w.crowded.Store(crowded)
	}
	switch {
	case w.flushing || len(w.order) == 0:
	case w.pressedLocked() || w.order[0].hastened():
		w.flushing = w.tasks.Go(w.flushInBackground)
	case !w.armed:
		w.armed = true
		w.after(flushAge-w.now().Sub(w.order[0].since), func() {
			defer w.tasks.Contain(nil)
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.armed = false; !w.flushing {
				w.flushing = w.tasks.Go(w.flushInBackground)
			}
		})
	}
}

func (w *Queue[F]) flushInBackground() {
	c := task.Daemon()
	for files := w.takeDue(); len(files) > 0; files = w.takeDue() {
		_ = w.flush(c, files, inBackground) // it fails only when the volume closes, which syncs everything
		w.cool(files)
		w.emptyCacheBehind(files)
		w.retire(files...)
	}
}

// takeDue dequeues the files that should be flushed now. If there are none, the flusher must end.
func (w *Queue[F]) takeDue() []*dirtyFile[F] {
	const batch, slack = 1024, flushAge / 4
	w.mu.Lock()
	defer w.mu.Unlock()
	pressed, now := w.pressedLocked(), w.now()
	var files []*dirtyFile[F]
	for len(w.order) > 0 && len(files) < batch && !w.tasks.Closing() && (pressed || now.Sub(w.order[0].since) > flushAge-slack) {
		f := w.order[0]
		w.order[0], w.order = nil, w.order[1:]
		if f.queued = false; !pressed && f.hot && w.mergesSoon(f, now) {
			w.enqueueLocked(f)
			continue
		}
		f.stream = f.stream || pressed && f.hasLongRuns() && w.device.Streams(true)
		files = append(files, f)
	}
	if len(files) == 0 {
		w.flushing = false
		w.reviewLocked()
	}
	return files
}
