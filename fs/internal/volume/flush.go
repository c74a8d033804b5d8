package volume

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// flushDepth is how many runs one flush keeps outstanding, as the kernel's write-back would.
	flushDepth   = 32
	maxRunPieces = 32
)

// A piece is a range taken out of a file's dirty set. It weighs on the budget until it is flushed.
type piece struct {
	extent.Range
	file   *dirtyFile
	cost   time.Duration
	ticket uint64
}

// A run is pieces, of one file or of several, that would be one write on the reference.
type run struct {
	pieces []piece
	work   qos.Work
	caller Caller
}

// flush writes out, in one ascending pass over each, what the files have dirty. If the caller
// goes away, it starts no more, and what it has started finishes by itself.
func (w *writeBehind) flush(c *Caller, files []*dirtyFile, background bool) error {
	v, limit := w.site.volume, w.site.disk.RunBytes()
	slots := make(chan struct{}, flushDepth)
	for range flushDepth {
		slots <- struct{}{}
	}
	var pending *run
	for _, f := range files {
		for cursor, end := int64(0), w.end(f); cursor < end; {
			p, ok := w.take(f, cursor, limit)
			if !ok {
				break
			}
			cursor = p.End
			work := v.transfer(f.node, learn.Write, p.Range)
			if r := pending; r != nil && work.Address == r.work.Address+r.work.Size && r.work.Size+work.Size <= limit && len(r.pieces) < maxRunPieces {
				r.pieces = append(r.pieces, p)
				r.work.Size += work.Size
				continue
			}
			work.Background = background
			ready := pending
			pending = &run{pieces: []piece{p}, work: work}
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
		if err := v.await(c, slots); err != nil {
			return err
		}
	}
	return nil
}

// end is where f's dirty data ends now; a pass stops there, however fast a writer appends.
func (w *writeBehind) end(f *dirtyFile) int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	if ranges := f.set.Ranges(); len(ranges) > 0 {
		return ranges[len(ranges)-1].End
	}
	return 0
}

func (w *writeBehind) take(f *dirtyFile, from, limit int64) (p piece, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	p.cost = -w.editLocked(f, func(set *extent.Set) { p.Range, ok = set.Take(from, limit) })
	if !ok {
		w.load -= p.cost // the tariff may have changed
		return p, false
	}
	w.tickets++
	p.file, p.ticket = f, w.tickets
	f.inFlight = append(f.inFlight, p.ticket)
	return p, true
}

// start launches r, if there is one, once a slot is free; or at once, if the caller has gone.
func (w *writeBehind) start(c *Caller, r *run, slots chan struct{}, last bool) error {
	if r == nil {
		return nil
	}
	err := w.site.volume.await(c, slots)
	if err != nil {
		slots = nil
	}
	w.launch(r, slots, last && err == nil)
	return err
}

// launch queues r in the caller's own order, and lets it finish in the background; but the last,
// if it need not wait, is not worth another thread.
func (w *writeBehind) launch(r *run, slots chan struct{}, last bool) {
	s := w.site
	queued := !s.lost.Load() // if it is lost, so is the data, and its files have been told
	granted := queued && r.caller.turn.Ask(s.queue, r.work)
	finish := func() {
		if granted || queued && s.waitForTurn(&r.caller) == nil {
			w.writeOut(r)
		}
		w.complete(r.pieces)
		if slots != nil {
			slots <- struct{}{}
		}
	}
	if !queued || granted && (last || s.disk.Instant()) || !s.volume.spawn(finish) {
		finish()
	}
}

// writeOut uses the run's turn, and gives it back.
func (w *writeBehind) writeOut(r *run) {
	defer w.site.leave(&r.caller, r.work)
	pieces := r.pieces
	if !w.site.disk.Real() {
		return
	}
	if len(pieces) > 1 { // so that the device gets them together
		for _, p := range pieces {
			w.onFile(p, (*backing.File).StartFlush)
		}
	}
	for _, p := range pieces {
		if p.Len() < uncachedBytes {
			w.onFile(p, (*backing.File).Flush)
		} else {
			w.onFile(p, (*backing.File).Evict)
		}
	}
}

// onFile applies op to a piece. The kernel reports a failed write-back once, to whoever asks
// first, so the error is kept for the file's next fsync.
func (w *writeBehind) onFile(p piece, op func(f *backing.File, off, length int64) error) {
	n := p.file.node
	if w.site.volume.share(n, w.site) != nil {
		return // it was moved or deleted; or it cannot be opened, which a sync will find too
	}
	defer n.io.RUnlock()
	n.syncing.RLock()
	defer n.syncing.RUnlock()
	if err := errors.Join(op(n.file, p.Start, p.Len()), step.Reach("data.flush")); err != nil {
		w.site.volume.log.Error("cannot write a file back", "inode", n.inode, "backing", w.site.disk.Name, "error", err)
		n.fail(err)
	}
}

func (w *writeBehind) complete(pieces []piece) {
	files := make([]*dirtyFile, 0, maxRunPieces)
	w.mu.Lock()
	for _, p := range pieces {
		w.load -= p.cost
		p.file.inFlight = slices.DeleteFunc(p.file.inFlight, func(t uint64) bool { return t == p.ticket })
		files = append(files, p.file)
	}
	w.reviewLocked()
	w.progress.broadcast()
	w.mu.Unlock()
	w.retire(files...)
}

// drain flushes the nodes for a sync, and keeps their writers from dirtying more than a residue
// until thaw is called. The sync's own turn thus stays short, however fast they are.
func (w *writeBehind) drain(c *Caller, nodes []*node) (thaw func(), err error) {
	files := make([]*dirtyFile, 0, len(nodes))
	w.mu.Lock()
	for _, n := range nodes {
		if f := w.files[n]; f != nil {
			files = append(files, f)
		}
	}
	w.mu.Unlock()
	if err := w.flush(c, files, false); err != nil { // writers are not held up for the bulk of it
		return nil, err
	}

	files = files[:0]
	var late []*dirtyFile
	w.mu.Lock()
	for _, n := range nodes {
		f := w.fileLocked(n)
		f.frozen++
		if files = append(files, f); f.cost > residue {
			late = append(late, f)
		}
	}
	w.frozen += len(files)
	w.reviewLocked()
	w.mu.Unlock()
	thaw = func() { w.thaw(files) }

	if len(late) > 0 {
		err = w.flush(c, late, false)
	}
	if err == nil {
		err = w.awaitInFlight(c, files)
	}
	if err != nil {
		thaw()
	}
	return thaw, err
}

// flushAll writes out all that is dirty now.
func (w *writeBehind) flushAll(c *Caller) error {
	w.mu.Lock()
	files := slices.Collect(maps.Values(w.files))
	w.mu.Unlock()
	slices.SortFunc(files, func(a, b *dirtyFile) int { return cmp.Compare(a.node.inode, b.node.inode) })
	if err := w.flush(c, files, false); err != nil {
		return err
	}
	return w.awaitInFlight(c, files)
}

// awaitInFlight waits for the pieces of the files that others have taken so far.
func (w *writeBehind) awaitInFlight(c *Caller, files []*dirtyFile) error {
	w.mu.Lock()
	last := w.tickets
	w.mu.Unlock()
	return w.waitUntil(c, func() bool {
		return !slices.ContainsFunc(files, func(f *dirtyFile) bool { return len(f.inFlight) > 0 && f.inFlight[0] <= last })
	})
}

func (w *writeBehind) thaw(files []*dirtyFile) {
	w.mu.Lock()
	for _, f := range files {
		f.frozen--
	}
	w.frozen -= len(files)
	w.reviewLocked()
	w.progress.broadcast()
	w.mu.Unlock()
	w.retire(files...)
}
