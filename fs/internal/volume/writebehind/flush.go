package writebehind

import (
	"maps"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// flushDepth is how many runs one flush keeps outstanding, as the kernel's write-back would.
const flushDepth = 32

// A cause is why data is flushed.
type cause int

const (
	inBackground cause = iota
	forFsync
	forSyncfs
)

// A Piece is a range taken out of a file's dirty set. It weighs on the budget until it is flushed.
type Piece[F File] struct {
	extent.Range
	File   F
	from   *dirtyFile[F]
	cost   time.Duration
	ticket uint64
}

// A Run is pieces, of one file or of several, that would be one write on the reference.
type Run[F File] struct {
	Pieces []Piece[F]
	Work   qos.Work
}

// Files lists the file of each piece.
func (r *Run[F]) Files() (files []F) {
	for _, p := range r.Pieces {
		files = append(files, p.File)
	}
	return files
}

// flush writes out, in one ascending pass over each, what the files have dirty. If the caller
// goes away, it starts no more, and what it has started finishes by itself.
func (w *Queue[F]) flush(c *task.Caller, files []*dirtyFile[F], why cause) error {
	slots := make(chan struct{}, flushDepth)
	for range flushDepth {
		slots <- struct{}{}
	}
	var pending *Run[F]
	for _, f := range files {
		for cursor, end := int64(0), w.end(f); cursor < end; {
			limit, maxPieces := w.device.RunLimits()
			p, ok := w.take(f, cursor, limit)
			if !ok {
				break
			}
			cursor = p.End
			work := f.node.Transfer(learn.Write, p.Range)
			if r := pending; r != nil && work.Address == r.Work.Address+r.Work.Size && r.Work.Size+work.Size <= limit && len(r.Pieces) < maxPieces {
				r.Pieces = append(r.Pieces, p)
				if r.Work.Size += work.Size; why == forFsync { // each file's own fsync would have written it
					r.Work.Merged++
				}
				continue
			}
			work.Background = why == inBackground
			ready := pending
			pending = &Run[F]{Pieces: []Piece[F]{p}, Work: work}
			if err := w.start(c, ready, slots, false); err != nil {
				w.launch(pending, nil, false)
				return err
			}
		}
	}
	if err := w.start(c, pending, slots, true); err != nil {
		return err
	}
	for range flushDepth {
		if err := w.tasks.Await(c, slots); err != nil {
			return err
		}
	}
	return nil
}

// end is where f's dirty data ends now; a pass stops there, however fast a writer appends.
func (w *Queue[F]) end(f *dirtyFile[F]) int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return f.set.End()
}

func (w *Queue[F]) take(f *dirtyFile[F], from, limit int64) (p Piece[F], ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	p.cost = -w.editLocked(f, func(set *extent.Set) { p.Range, ok = set.Take(from, limit) })
	if !ok {
		w.load -= p.cost // the tariff may have changed
		return p, false
	}
	w.tickets++
	p.File, p.from, p.ticket = f.node, f, w.tickets
	f.inFlight = append(f.inFlight, p.ticket)
	return p, true
}

// start launches r, if there is one, once a slot is free; or at once, if the caller has gone.
func (w *Queue[F]) start(c *task.Caller, r *Run[F], slots chan struct{}, last bool) error {
	if r == nil {
		return nil
	}
	err := w.tasks.Await(c, slots)
	if err != nil {
		slots = nil
	}
	w.launch(r, slots, last && err == nil)
	return err
}

// launch queues r in the caller's own order, and lets it finish in the background.
func (w *Queue[F]) launch(r *Run[F], slots chan struct{}, last bool) {
	write, inline := w.device.Submit(r, last)
	finish := func() {
		write()
		if w.complete(r.Pieces); slots != nil {
			slots <- struct{}{}
		}
	}
	if inline || !w.tasks.Go(finish) {
		finish()
	}
}

func (w *Queue[F]) complete(pieces []Piece[F]) {
	files := make([]*dirtyFile[F], 0, len(pieces))
	w.mu.Lock()
	for _, p := range pieces {
		w.load -= p.cost
		p.from.inFlight = slices.DeleteFunc(p.from.inFlight, func(t uint64) bool { return t == p.ticket })
		files = append(files, p.from)
	}
	w.reviewLocked()
	w.progress.Broadcast()
	w.mu.Unlock()
	w.retire(files...)
}

// Drain flushes the files for a sync, and keeps their writers from dirtying more than a residue
// until thaw is called. The sync's own turn thus stays short, however fast they are.
func (w *Queue[F]) Drain(c *task.Caller, nodes []F) (thaw func(), err error) {
	files := make([]*dirtyFile[F], 0, len(nodes))
	w.mu.Lock()
	for _, n := range nodes {
		if f := w.files[n]; f != nil {
			files = append(files, f)
		}
	}
	w.mu.Unlock()
	if err := w.flush(c, files, forFsync); err != nil { // writers are not held up for the bulk of it
		return nil, err
	}

	files = files[:0]
	var late []*dirtyFile[F]
	w.mu.Lock()
	for _, n := range nodes {
		f := w.fileLocked(n)
		f.frozen++
		w.coolLocked(f)
		if files = append(files, f); f.cost > Residue {
			late = append(late, f)
		}
	}
	w.frozen += len(files)
	w.reviewLocked()
	w.mu.Unlock()
	thaw = func() { w.thaw(files) }

	if len(late) > 0 {
		err = w.flush(c, late, forFsync)
	}
	if err == nil {
		err = w.awaitInFlight(c, files)
	}
	if err != nil {
		thaw()
	}
	return thaw, err
}

// FlushAll writes out all that is dirty now, taking the files in the given order.
func (w *Queue[F]) FlushAll(c *task.Caller, order func(a, b F) int) error {
	w.mu.Lock()
	files := slices.Collect(maps.Values(w.files))
	w.mu.Unlock()
	slices.SortFunc(files, func(a, b *dirtyFile[F]) int { return order(a.node, b.node) })
	if err := w.flush(c, files, forSyncfs); err != nil {
		return err
	}
	return w.awaitInFlight(c, files)
}

// awaitInFlight waits for the pieces of the files that others have taken so far.
func (w *Queue[F]) awaitInFlight(c *task.Caller, files []*dirtyFile[F]) error {
	w.mu.Lock()
	last := w.tickets
	w.mu.Unlock()
	return w.waitUntil(c, func() bool {
		return !slices.ContainsFunc(files, func(f *dirtyFile[F]) bool { return len(f.inFlight) > 0 && f.inFlight[0] <= last })
	})
}

func (w *Queue[F]) thaw(files []*dirtyFile[F]) {
	w.mu.Lock()
	for _, f := range files {
		f.frozen--
	}
	w.frozen -= len(files)
	w.reviewLocked()
	w.progress.Broadcast()
	w.mu.Unlock()
	w.retire(files...)
}
