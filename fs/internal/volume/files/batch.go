package files

import (
	"errors"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// With a thread for each, many small direct reads from flash cost the cores several times what they cost the
// device. So one goroutine starts and ends all those of a site. It never waits for a lock or the kernel's
// reply, since it holds their turns: a read that meets anything unusual gets a goroutine of its own.
const (
	maxBatchedBytes = 64 << 10
	maxBatched      = 256
)

// A batchedRead is a read that no goroutine waits for.
type batchedRead struct {
	file   *File
	caller *task.Caller // which no other request uses, even afterwards
	at     extent.Range
	work   qos.Work
	asked  time.Time // zero once its turn is granted; under batcher.mu
	answer func([]byte, error)

	buffer *buffer.Buffer
}

// batcher is a site's batched reads. Its lock is taken after the gate's.
type batcher struct {
	mu      sync.Mutex // guards the rest
	waiting []*batchedRead
	granted []*batchedRead
	running bool
	armed   bool // the timer that ends long waits is set
}

// Batches reports whether a direct read is one for ReadBatched.
func (f *File) Batches(off int64, size int) bool {
	f.Lock()
	defer f.Unlock()
	s := f.site
	return s != nil && s.queue != nil && s.queue.Deep() && s.disk.Real() && !s.disk.Traits.Seeks && s.responsive() &&
		f.Flags&meta.Sparse == 0 && size > 0 && size <= maxBatchedBytes && off >= 0 && off <= f.Size-int64(size) &&
		s.batched.Load() < maxBatched
}

// ReadBatched is a direct Read that returns at once. Another goroutine calls answer, whose data lasts until
// that returns. gone is as for a task.Thread.
func (f *File) ReadBatched(maker *task.Caller, off int64, size int, mode ReadMode, gone func() bool, answer func([]byte, error)) {
	f.noteAccess(maker, mode)
	c := task.Unless(gone)
	r := &batchedRead{file: f, caller: c, at: extent.Range{Start: off, End: off + int64(size)}, asked: time.Now(), answer: answer}
	f.Lock()
	s := f.site
	r.work = f.transferLocked(learn.Read, r.at)
	f.Unlock()
	s.batched.Add(1)
	if c.Turn.AskThen(s.queue, r.work, func() { s.grant(r) }) {
		s.grant(r)
		return
	}
	b := &s.batcher
	b.mu.Lock()
	defer b.mu.Unlock()
	if !r.asked.IsZero() {
		b.waiting = append(b.waiting, r)
		s.armLocked()
	}
}

func (s *site) grant(r *batchedRead) {
	b := &s.batcher
	b.mu.Lock()
	defer b.mu.Unlock()
	if i := slices.Index(b.waiting, r); i >= 0 {
		b.waiting = slices.Delete(b.waiting, i, i+1)
	}
	if r.asked, b.granted = (time.Time{}), append(b.granted, r); !b.running {
		b.running = true
		go s.runBatches()
	}
}

func (s *site) armLocked() {
	if b := &s.batcher; !b.armed && len(b.waiting) > 0 {
		b.armed = true
		time.AfterFunc(task.Patience, s.endLongWaits)
	}
}

// endLongWaits has those reads wait as others do, which give up when their program or their backing has gone.
func (s *site) endLongWaits() {
	b := &s.batcher
	b.mu.Lock()
	var late []*batchedRead
	for len(b.waiting) > 0 && time.Since(b.waiting[0].asked) >= task.Patience {
		late, b.waiting = append(late, b.waiting[0]), b.waiting[1:]
	}
	b.armed = false
	s.armLocked()
	b.mu.Unlock()
	for _, r := range late {
		if r.caller.Turn.TakeBack() {
			go s.readAlone(r, true)
		}
	}
}

func (s *site) runBatches() {
	defer s.set.tasks.Contain(nil)
	batch := backing.GetBatch()
	var done []*batchedRead
	for {
		room := maxBatched
		if batch != nil {
			room = backing.BatchDepth - batch.Len()
		}
		next, more := s.takeGranted(room, batch == nil || batch.Len() == 0)
		if !more {
			break
		}
		for _, r := range next {
			if batch == nil || !s.start(batch, r, &done) {
				go s.readAlone(r, false)
			}
		}
		if batch != nil {
			batch.Wait()
		}
		if len(done) > 0 {
			go s.answerAll(done)
			done = nil
		}
	}
	if batch != nil {
		batch.Put()
	}
}

// takeGranted ends the goroutine of an idle batch if there is nothing to take.
func (s *site) takeGranted(limit int, idle bool) (next []*batchedRead, more bool) {
	b := &s.batcher
	b.mu.Lock()
	defer b.mu.Unlock()
	n := min(limit, len(b.granted))
	next, b.granted = b.granted[:n:n], b.granted[n:]
	b.running = n > 0 || !idle
	return next, b.running
}

// start reports whether the batch has taken r, which it adds to done once that is.
func (s *site) start(batch *backing.Batch, r *batchedRead, done *[]*batchedRead) bool {
	f := r.file
	if !f.io.TryRLock() {
		return false
	}
	r.buffer = buffer.Get(int(r.at.Len()))
	p := r.buffer.Bytes[:r.at.Len()]
	taken := f.site == s && f.data != nil && !s.down.Load() && batch.Add(f.data, p, r.at.Start, func(count int, err error) {
		if f.io.RUnlock(); err != nil || count < len(p) {
			go s.readAlone(r, false)
			return
		}
		s.leave(r.caller, r.work)
		*done = append(*done, r)
	})
	if !taken {
		f.io.RUnlock()
	}
	return taken
}

func (s *site) answerAll(reads []*batchedRead) {
	defer s.set.tasks.Contain(nil)
	for _, r := range reads {
		s.finish(r, int(r.at.Len()), nil)
	}
}

// readAlone does r in the ordinary way, in the turn that it has or still waits for.
func (s *site) readAlone(r *batchedRead, waits bool) {
	count, err := 0, error(syscall.EIO)
	defer func() { s.finish(r, count, err) }()
	defer s.set.tasks.Contain(&err)
	if r.buffer == nil {
		r.buffer = buffer.Get(int(r.at.Len()))
	}
	p := r.buffer.Bytes[:r.at.Len()]
	if waits {
		if err = s.waitForTurn(r.caller); err != nil {
			return
		}
	}
	count, err = r.file.readInTurn(r.caller, s, r.work, p, r.at, true)
	for errors.Is(err, errMoved) {
		count, err = r.file.read(r.caller, p, r.at.Start, ReadMode{Direct: true})
	}
}

func (s *site) finish(r *batchedRead, count int, err error) {
	s.set.count(learn.Read, count)
	r.answer(r.buffer.Bytes[:count], err)
	r.buffer.Put()
	s.batched.Add(-1)
}
