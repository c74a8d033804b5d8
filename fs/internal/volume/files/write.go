package files

import (
	"cmp"
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// WriteMode says how a write reached us.
type WriteMode struct {
	Direct bool // the program asked for O_DIRECT
	// Uncached writes went around the mount's cache; see EvictStale.
	Uncached bool
	// Mapped writes bring what was stored to a mapping. They must not be cut short: nobody would send the rest.
	Mapped bool
	// Unprivileged writers take the setuid and setgid bits away.
	Unprivileged bool
}

// Write writes p to an open file, or as much of it as there is room for. If it fails, it has written nothing.
func (f *File) Write(c *task.Caller, p []byte, off int64, mode WriteMode) (written int, err error) {
	switch {
	case len(p) == 0:
		return 0, nil
	case off < 0:
		return 0, syscall.EINVAL
	case off > maxFileBytes-int64(len(p)) && off > f.size()-int64(len(p)):
		if p = p[:max(maxFileBytes-off, 0)]; len(p) == 0 {
			return 0, syscall.EFBIG
		}
	}
	_ = step.Reach("write.arrive") // a test can only hold it here
	if err := f.set.Tree.DropPrivileges(c, f.Node, func() bool { return mode.Unprivileged }, mode.Uncached); err != nil {
		return 0, err
	}
	write := func(s *site) error {
		count, err := f.write(c, s, p, off, mode)
		written = max(written, count)
		return err
	}
	err = f.withRoom(c, int64(len(p)), write)
	if errors.Is(err, errQuota) && !mode.Mapped && !mode.Direct {
		if fits := (f.set.Tree.Quota.Room() + wholePages(off)) &^ (backing.PageSize - 1); fits > off && fits-off < int64(len(p)) {
			p = p[:fits-off]
			err = f.withRoom(c, int64(len(p)), write)
		}
	}
	if s := f.currentSite(); mode.Mapped && errors.Is(err, syscall.ENOSPC) && s != nil {
		for done := 0; done < len(p); done += backing.PageSize { // the pages that have space already must not suffer
			_, _ = f.write(c, s, p[done:min(done+backing.PageSize, len(p))], off+int64(done), mode)
		}
	}
	if f.set.commits.AwaitLog(c); err != nil && mode.Mapped {
		f.noteUnstored(extent.Range{Start: off, End: off + int64(len(p))}, err)
		return 0, err
	} else if written == 0 {
		return 0, err
	}
	f.set.count(learn.Write, written)
	return written, nil
}

func (f *File) write(c *task.Caller, s *site, p []byte, off int64, mode WriteMode) (count int, err error) {
	if s.down.Load() {
		return 0, syscall.EIO
	}
	r := extent.Range{Start: off, End: off + int64(len(p))}
	if m := f.move.Load(); m != nil {
		if err := m.Throttle(c); err != nil {
			return 0, err
		}
	}
	var work qos.Work
	if mode.Direct = mode.Direct && (!s.disk.Real() || s.disk.Dir.Aligned(p, off)); mode.Direct {
		work = f.Transfer(learn.Write, r)
	} else if err := s.dirty.Throttle(c, f); err != nil {
		return 0, err
	} else if page, cold := f.coldEdge(s, r); cold {
		// Changing part of a page that the backing has not cached makes it read that page first.
		work = f.Transfer(learn.Read, page)
	} else {
		return f.store(s, p, off, mode)
	}
	if err := s.enter(c, s.queue, work); err != nil {
		return 0, err
	}
	defer s.leave(c, work)
	defer c.Turn.EmptyCacheIfDue(func() { s.emptyCache(f) })
	return f.store(s, p, off, mode)
}

// coldEdge finds a page that r covers in part, and that would have to come from the device.
func (f *File) coldEdge(s *site, r extent.Range) (page extent.Range, cold bool) {
	if (r.Start|r.End)%backing.PageSize == 0 || !s.disk.Real() {
		return page, false
	}
	size := f.size()
	for _, edge := range [...]int64{r.Start, r.End} {
		page = extent.Range{Start: edge, End: edge}.Widen(backing.PageSize)
		keepsOld := page.Len() > 0 && (page.Start < min(r.Start, size) || r.End < min(page.End, size))
		if !keepsOld || s.hasDirty(f, page) || f.lockShared(s) != nil {
			continue
		}
		cached, known := f.data.Cached(page.Start)
		f.io.RUnlock()
		if known && !cached || !known && r.Start != size {
			return page, true
		}
	}
	return page, false
}

// store puts p in the data file, and in its copy if it is being moved.
func (f *File) store(s *site, p []byte, off int64, mode WriteMode) (int, error) {
	if err := f.lockShared(s); err != nil {
		return 0, err
	}
	defer f.io.RUnlock()
	r := extent.Range{Start: off, End: off + int64(len(p))}
	m := f.move.Load()
	if m != nil {
		defer m.Unlock(m.Lock(r))
	}
	if err := cmp.Or(f.intact(), step.Reach("data.write")); err != nil {
		return 0, err
	}
	claimed, err := f.claimFor(s, r)
	if err != nil {
		return 0, err
	}
	// The kernel forgets the attributes when it sends an asynchronous write, and not when that ends.
	stamp := func() {
		if f.set.Tree.StampWrite(f.Node) && mode.Uncached {
			f.set.notifyChanged(f.Number)
		}
	}
	stamp()
	count, err := f.data.WriteAt(p, off, mode.Direct && s.disk.Real())
	r.End = off + int64(count)
	if count == 0 {
		f.set.unclaim(s, claimed)
		return 0, err
	}
	if !mode.Direct {
		s.dirty.Add(f, r.Widen(backing.PageSize))
	}
	if seen := f.recordWrite(s, r, claimed, mode); seen {
		stamp() // whoever saw the new time may have read the old bytes
	}
	if m != nil {
		if err := m.Write(p[:count], off); err != nil {
			return 0, err // the copy is the file by now
		}
	}
	return count, err
}

// recordWrite records a write's effects, and turns what was claimed for it into what it took. It
// reports whether anybody has seen f's attributes since the write began.
func (f *File) recordWrite(s *site, r extent.Range, claimed int64, mode WriteMode) (seen bool) {
	f.Lock()
	if r.Start&^(backing.PageSize-1) > wholePages(f.Size) {
		f.Flags |= meta.Sparse
	}
	if r.End > f.Size {
		f.Size, f.grown = r.End, true
		f.touchLocked()
	}
	if !mode.Uncached && !mode.Mapped {
		f.noteFillLocked(r)
	}
	f.changedLocked()
	f.forgetUnstoredLocked(r)
	used := wholePages(f.Size)
	if f.Flags&meta.Sparse != 0 {
		f.Unlock()
		info, err := f.data.Info()
		f.Lock()
		// Writes that race here only add blocks, so the largest answer is the latest.
		if used = max(f.Used, info.Allocated); err != nil {
			used = f.Used + claimed
		}
	}
	f.setUsedLocked(s, used, claimed)
	f.noteDataLocked(r) // only now, or a stat could count the blocks neither as stored to a mapping nor as written
	seen = !f.TimesUnseen
	f.Unlock()
	return seen
}

// full reports whether err says that a backing, rather than the volume, has no room.
func full(err error) bool {
	return (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)) && !errors.Is(err, errQuota)
}
