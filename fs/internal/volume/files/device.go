package files

import (
	"cmp"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// device is a site as the writebehind.Device of its dirty data.
type device struct{ *site }

func byNumber(a, b *File) int { return cmp.Compare(a.Number, b.Number) }

func (s *site) reprice() {
	var own, strict *learn.Traits
	if !s.disk.Removed.Load() {
		own = &s.disk.Traits
	}
	if settings := s.set.settings.Load(); settings.Strict && settings.Reference != nil {
		strict = new(settings.Reference.Traits())
	}
	s.dirty.Reprice(own, strict)
}

func (s *site) hasDirty(f *File, r extent.Range) bool {
	return f.dirty.Load() > 0 && s.dirty.Overlaps(f, r)
}

// RunLimits keeps a run short on a shared device, where files that lie together on the reference may not.
func (s device) RunLimits() (bytes int64, pieces int) {
	const least, most = 2, 32
	pieces = int(min(max(disk.RunTime/max(time.Duration(s.pieceTime.Load()), 1), least), most))
	if pieces < most && !s.disk.Gate.Load().Shared {
		pieces = most
	}
	return s.disk.RunBytes(), pieces
}

// notePieces learns what each further file adds to a run. It goes by the worst of late, since a run cannot be called back.
func (s *site) notePieces(w qos.Work, pieces int, took time.Duration) {
	if pieces == 1 {
		return
	}
	t := &s.disk.Traits
	took -= t.Random[w.Op] + time.Duration(float64(w.Size)/t.BytesPerSecond[w.Op]*1e9)
	each := min(max(took, 0)/time.Duration(pieces-1), t.Random[w.Op])
	s.pieceTime.Store(max(int64(each), s.pieceTime.Load()*15/16))
}

// scatter is what a run of so many pieces is expected to take the device, more than one piece would.
func (s *site) scatter(pieces int) time.Duration {
	return time.Duration(s.pieceTime.Load() * int64(pieces-1))
}

func (s device) SharedDisk() bool { return s.disk.Traits.Seeks && s.disk.Gate.Load().Shared }

func (s device) Throttled() (resume func()) { return s.set.Account.Throttle() }

func (s device) Submit(r *writebehind.Run[*File], last bool) (write func(), inline bool) {
	if s.down.Load() { // so is the data, and its files have been told
		return func() {}, true
	}
	c := task.Daemon()
	r.Work.Scatter = s.scatter(len(r.Pieces))
	granted := c.Turn.Ask(s.queue, r.Work)
	return func() {
		if granted || s.waitForTurn(c) == nil {
			defer s.leave(c, r.Work)
			start := time.Now()
			s.writeOut(r.Pieces)
			s.notePieces(r.Work, len(r.Pieces), time.Since(start))
			c.Turn.EmptyCacheIfDue(func() { s.emptyCache(r.Files()...) })
		}
	}, granted && (last || s.disk.Instant())
}

func (s device) writeOut(pieces []writebehind.Piece[*File]) {
	if !s.disk.Real() {
		return
	}
	if len(pieces) > 1 {
		s.startTogether(pieces)
	}
	for _, p := range pieces {
		if p.Len() < uncachedBytes {
			s.onPiece(p, (*backing.File).Flush)
		} else {
			s.onPiece(p, (*backing.File).Evict)
		}
	}
}

// startTogether is when the backing gives new files their blocks. On a disk no other run may come between them.
func (s device) startTogether(pieces []writebehind.Piece[*File]) {
	if s.disk.Traits.Seeks {
		s.placing.Lock()
		defer s.placing.Unlock()
	}
	for _, p := range pieces {
		s.onPiece(p, (*backing.File).StartFlush)
	}
}

// onPiece keeps op's error for the file's next fsync, since the kernel reports a failed write-back
// once, to whoever asks first.
func (s device) onPiece(p writebehind.Piece[*File], op func(f *backing.File, off, length int64) error) {
	f := p.File
	if f.lockShared(s.site) != nil {
		return // it was moved or deleted; or it cannot be opened, which a sync will find too
	}
	defer f.io.RUnlock()
	f.syncing.RLock()
	defer f.syncing.RUnlock()
	if err := errors.Join(op(f.data, p.Start, p.Len()), step.Reach("data.flush")); err != nil {
		s.set.log.Error("cannot write a file back", "inode", f.Number, "backing", s.disk.Name, "error", err)
		f.fail(err)
	}
}

// Streams is wary, since the file might yet be deleted, and its flushes have been for nothing. Where those
// would count against the volume's promise, it is a stream only once the budget has forced the first.
func (s device) Streams(forced bool) bool {
	d := s.disk
	return !d.Removed.Load() && d.Real() && writebehind.Fast(d.Traits) && (forced || !s.set.settings.Load().Strict && !d.Gate.Load().Shared)
}

// EmptyCache does so only while there is time to spare.
func (s device) EmptyCache(streams []*File) {
	if s.set.settings.Load().Strict || s.set.Account.Usage().Lag > 0 {
		return
	}
	// The turn fails only when the backing is lost or the volume closes, which see to the files themselves.
	_ = s.inTurn(task.Daemon(), s.queue, qos.Work{Kind: qos.DataSync, Purpose: qos.Extra, Background: true}, func() error {
		s.emptyCache(streams...)
		return nil
	})
}

// emptyCache flushes the drive's cache behind some files' writes. It keeps a failure for the next fsync of
// each, and holds those back until it knows.
func (s *site) emptyCache(files ...*File) {
	if !s.disk.Real() {
		return
	}
	slices.SortFunc(files, byNumber) // a file that has moved can be among another site's too
	files = slices.Compact(files)
	for _, f := range files {
		f.syncing.RLock()
		defer f.syncing.RUnlock()
	}
	err := errors.Join(step.Reach("device.flush"), s.disk.Dir.FlushDevice())
	if !errors.Is(err, syscall.EIO) && !full(err) {
		return // any other error is of reaching the device, and says nothing about the data
	}
	s.set.log.Error("cannot empty a device's cache", "backing", s.disk.Name, "error", err)
	for _, f := range files {
		if f.currentSite() == s {
			f.fail(err)
		}
	}
}
