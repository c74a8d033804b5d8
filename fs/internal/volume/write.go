package volume

import (
	"cmp"
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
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
func (v *Volume) Write(c *Caller, inode uint64, p []byte, off int64, mode WriteMode) (written int, err error) {
	n, err := v.opened(inode)
	switch {
	case err != nil || len(p) == 0:
		return 0, err
	case off < 0:
		return 0, syscall.EINVAL
	case off > maxFileBytes-int64(len(p)) && off > n.size()-int64(len(p)):
		if p = p[:max(maxFileBytes-off, 0)]; len(p) == 0 {
			return 0, syscall.EFBIG
		}
	}
	if err := v.dropPrivileges(c, n, func() bool { return mode.Unprivileged }, mode.Uncached); err != nil {
		return 0, err
	}
	write := func(s *site) error {
		count, err := v.write(c, n, s, p, off, mode)
		written = max(written, count)
		return err
	}
	err = v.withRoom(c, n, int64(len(p)), write)
	if errors.Is(err, errQuota) && !mode.Mapped && !mode.Direct {
		if fits := (v.room() + wholePages(off)) &^ (backing.PageSize - 1); fits > off && fits-off < int64(len(p)) {
			p = p[:fits-off]
			err = v.withRoom(c, n, int64(len(p)), write)
		}
	}
	if s := n.currentSite(); mode.Mapped && errors.Is(err, syscall.ENOSPC) && s != nil {
		for done := 0; done < len(p); done += backing.PageSize { // the pages that have space already must not suffer
			_, _ = v.write(c, n, s, p[done:min(done+backing.PageSize, len(p))], off+int64(done), mode)
		}
	}
	if v.awaitLog(c); err != nil && mode.Mapped {
		v.noteFailure(err) // the kernel tells the file's next fsync
		return 0, err
	} else if written == 0 {
		return 0, err
	}
	v.count(learn.Write, written)
	return written, nil
}

func (v *Volume) write(c *Caller, n *node, s *site, p []byte, off int64, mode WriteMode) (count int, err error) {
	if s.lost.Load() {
		return 0, syscall.EIO
	}
	r := extent.Range{Start: off, End: off + int64(len(p))}
	if m := n.move.Load(); m != nil {
		if err := m.admit(c); err != nil {
			return 0, err
		}
	}
	var work qos.Work
	if mode.Direct = mode.Direct && (!s.disk.Real() || s.disk.Dir.Aligned(p, off)); mode.Direct {
		work = v.transfer(n, learn.Write, r)
	} else if err := s.dirty.admit(c, n); err != nil {
		return 0, err
	} else if page, cold := v.coldEdge(n, s, r); cold {
		// Changing part of a page that the backing has not cached makes it read that page first.
		work = v.transfer(n, learn.Read, page)
	} else {
		return v.store(n, s, p, off, mode)
	}
	if err := s.enter(c, s.queue, work); err != nil {
		return 0, err
	}
	defer s.leave(c, work)
	return v.store(n, s, p, off, mode)
}

// coldEdge finds a page that r covers in part, and that would have to come from the device.
func (v *Volume) coldEdge(n *node, s *site, r extent.Range) (page extent.Range, cold bool) {
	if (r.Start|r.End)%backing.PageSize == 0 || !s.disk.Real() {
		return page, false
	}
	size := n.size()
	for _, edge := range [...]int64{r.Start, r.End} {
		page = extent.Range{Start: edge, End: edge}.Widen(backing.PageSize)
		keepsOld := page.Len() > 0 && (page.Start < min(r.Start, size) || r.End < min(page.End, size))
		if !keepsOld || s.dirty.overlaps(n, page) || v.share(n, s) != nil {
			continue
		}
		cached, known := n.file.Cached(page.Start)
		n.io.RUnlock()
		if known && !cached || !known && r.Start != size {
			return page, true
		}
	}
	return page, false
}

// store puts p in the data file, and in its copy if it is being moved.
func (v *Volume) store(n *node, s *site, p []byte, off int64, mode WriteMode) (int, error) {
	if err := v.share(n, s); err != nil {
		return 0, err
	}
	defer n.io.RUnlock()
	r := extent.Range{Start: off, End: off + int64(len(p))}
	m := n.move.Load()
	if m != nil {
		defer m.unlock(m.lock(r))
	}
	if err := cmp.Or(n.intact(), step.Reach("data.write")); err != nil {
		return 0, err
	}
	claimed, err := v.claimFor(n, s, r)
	if err != nil {
		return 0, err
	}
	// The kernel forgets the attributes when it sends an asynchronous write, and not when that ends.
	stamp := func() {
		if v.stampWrite(n) && mode.Uncached {
			v.notifyChanged(n.inode)
		}
	}
	stamp()
	count, err := n.file.WriteAt(p, off, mode.Direct && s.disk.Real())
	r.End = off + int64(count)
	if count == 0 {
		v.unclaim(s, claimed)
		return 0, err
	}
	if !mode.Direct {
		s.dirty.add(n, r.Widen(backing.PageSize))
	}
	if seen := v.settleWrite(n, s, r, claimed, mode); seen {
		stamp() // whoever saw the new time may have read the old bytes
	}
	if m != nil {
		if err := m.mirrorWrite(p[:count], off); err != nil {
			return 0, err // the copy is the file by now
		}
	}
	return count, err
}

// settleWrite records a write's effects, and turns what was claimed for it into what it took. It
// reports whether anybody has seen n's attributes since the write began.
func (v *Volume) settleWrite(n *node, s *site, r extent.Range, claimed int64, mode WriteMode) (seen bool) {
	n.mu.Lock()
	if r.Start&^(backing.PageSize-1) > wholePages(n.Size) {
		n.Flags |= meta.Sparse
	}
	if r.End > n.Size {
		n.Size, n.grown = r.End, true
		v.touchLocked(n)
	}
	if n.noteDataLocked(r); !mode.Uncached && !mode.Mapped {
		n.noteFillLocked(r)
	}
	n.changedLocked()
	used := wholePages(n.Size)
	if n.Flags&meta.Sparse != 0 {
		n.mu.Unlock()
		info, err := n.file.Info()
		n.mu.Lock()
		// Writes that race here only add blocks, so the largest answer is the latest.
		if used = max(n.Used, info.Allocated); err != nil {
			used = n.Used + claimed
		}
	}
	v.setUsedLocked(n, s, used, claimed)
	seen = !n.timesUnseen
	n.mu.Unlock()
	return seen
}

// full reports whether err says that a backing, rather than the volume, has no room.
func full(err error) bool {
	return (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)) && !errors.Is(err, errQuota)
}
