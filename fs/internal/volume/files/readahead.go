package files

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A program that reads in order and pauses keeps the head of a disk of its own. On a shared one it would
// wait for a slot and a seek after each pause, so it is read ahead for, into the backing's cache.
const (
	// readerPause is the shortest pause that a slot would not sit out.
	readerPause = time.Millisecond
	// aheadAfter reads in a row, with pauses, make such a reader.
	aheadAfter = 2
	// As much is read ahead as it gets through in aheadTime, but no more than aheadGrowth times what it has read.
	aheadTime     = 400 * time.Millisecond
	aheadGrowth   = 4
	maxAheadBytes = 16 << 20
)

// A reader is the latest run of reads in order in a file. The file's lock guards it.
type reader struct {
	site     *site
	run      extent.Range
	began    time.Time
	answered time.Time
	pauses   int

	// fetched is in the backing's cache, and is to grow until wanted.
	fetched  extent.Range
	wanted   int64
	fetching bool
	progress task.Signal
}

// over reports whether it is long since the reader, if there is one, was at work.
func (rd *reader) over(now time.Time) bool {
	const long = 2 * time.Second
	return rd == nil || !rd.fetching && now.Sub(rd.began) > long && now.Sub(rd.answered) > long
}

// followLocked is told of each read of f from s, and returns its reader if such are read ahead for.
func (f *File) followLocked(s *site, r extent.Range) *reader {
	if !s.disk.Traits.Seeks || f.set.settings.Load().Strict {
		return nil
	}
	now, last := f.set.now(), f.reader
	if last == nil || last.site != s || last.run.End != r.Start {
		f.reader = &reader{site: s, run: r, began: now}
		return f.reader
	}
	if last.run.End = r.End; now.Sub(last.answered) >= readerPause && !last.answered.IsZero() {
		last.pauses++
	} else {
		last.pauses = 0
	}
	last.answered = time.Time{}
	return last
}

// answered follows each read that followLocked has returned a reader for.
func (f *File) answered(rd *reader) {
	f.Lock()
	defer f.Unlock()
	if rd.answered = f.set.now(); rd.pauses < aheadAfter {
		return
	}
	read := float64(rd.run.Len())
	ahead := int64(min(read*min(aheadTime.Seconds()/rd.answered.Sub(rd.began).Seconds(), aheadGrowth), maxAheadBytes))
	if rd.fetching || rd.wanted-rd.run.End > ahead/2 || max(rd.wanted, rd.run.End) >= f.Size {
		return
	}
	if rd.fetched.End < rd.run.End {
		rd.fetched = extent.Range{Start: rd.run.End, End: rd.run.End}
	}
	rd.wanted = wholePages(min(rd.run.End+ahead, f.Size))
	f.Holds.Add(1) // it is open, so this needs no lock of the volume's, for which no read must wait
	if rd.fetching = f.set.tasks.Go(func() { f.fetch(rd) }); !rd.fetching {
		f.Holds.Add(-1)
	}
}

// fetch gives up at any error, which the program's own read will then meet.
func (f *File) fetch(rd *reader) {
	s, c := rd.site, task.Daemon()
	scratch := buffer.Get(buffer.MaxBytes)
	defer scratch.Put()
	defer f.release(c)
	var err error
	f.Lock()
	defer f.Unlock()
	for err == nil && f.reader == rd && rd.fetched.End < rd.wanted {
		r := extent.Range{Start: rd.fetched.End, End: min(rd.fetched.End+min(s.disk.RunBytes(), buffer.MaxBytes), rd.wanted)}
		passed := extent.Range{Start: rd.fetched.Start, End: max(min(rd.run.End, rd.fetched.End)-buffer.MaxBytes, rd.fetched.Start)}
		work := f.workLocked(learn.Read, r)
		work.Purpose, rd.fetched.Start = qos.Extra, passed.End
		f.Unlock()
		err = s.inTurn(c, s.queue, work, func() error { return f.fetchRange(s, scratch.Bytes[:r.Len()], r, passed) })
		if f.Lock(); err == nil {
			rd.fetched.End = r.End
		}
		rd.progress.Broadcast()
	}
	rd.fetching, rd.wanted = false, rd.fetched.End
	rd.progress.Broadcast()
}

// fetchRange brings r into the backing's cache, in place of what the reader has passed.
func (f *File) fetchRange(s *site, p []byte, r, passed extent.Range) error {
	if err := f.lockShared(s); err != nil {
		return err
	}
	defer f.io.RUnlock()
	if passed.Len() > 0 && !s.hasDirty(f, passed) {
		f.data.Uncache(passed.Start, passed.Len())
	}
	_, err := f.data.ReadAt(p, r.Start, false)
	return err
}

// readFetched answers a read from what has been read ahead, or is about to be, if it can.
func (f *File) readFetched(c *task.Caller, rd *reader, p []byte, r extent.Range) (count int, hit bool, err error) {
	err = f.set.tasks.AwaitCondition(c, &f.Mutex, &rd.progress, func() bool {
		hit = rd.fetched.Start <= r.Start && r.End <= rd.fetched.End
		return hit || !rd.fetching || r.Start >= rd.wanted || !rd.site.responsive()
	})
	if err != nil || !hit || f.lockShared(rd.site) != nil {
		return 0, false, err
	}
	defer f.io.RUnlock()
	if rd.site.disk.Real() && !f.data.Holds(r.Start, int64(f.available(r.Start, len(p)))) {
		return 0, false, nil
	}
	f.set.Account.Deliver(r.Len())
	count, err = f.readData(rd.site, p, r.Start, false)
	return count, true, err
}
