package volume

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
)

// WriteMode says how a write reached us.
type WriteMode struct {
	Direct bool // the program asked for O_DIRECT
	// Uncached writes went around the mount's cache.
	Uncached bool
	// Whole writes must not be cut short: nobody would send the rest.
	Whole bool
}

// Write writes p to an open file. It may write less only at the edge of the quota.
func (v *Volume) Write(c *Caller, inode uint64, p []byte, off int64, mode WriteMode) (int, error) {
	n, err := v.opened(inode)
	if err != nil || len(p) == 0 {
		return 0, err
	}
	write := func(s *site) error { return v.write(c, n, s, p, off, mode) }
	err = v.withRoom(c, n, int64(len(p)), write)
	if errors.Is(err, errQuota) && !mode.Whole && !mode.Direct {
		if fits := (v.room() + wholePages(off)) &^ (backing.PageSize - 1); fits > off && fits-off < int64(len(p)) {
			p = p[:fits-off]
			err = v.withRoom(c, n, int64(len(p)), write)
		}
	}
	if err != nil {
		return 0, err
	}
	v.count(learn.Write, len(p))
	return len(p), nil
}

func (v *Volume) write(c *Caller, n *node, s *site, p []byte, off int64, mode WriteMode) error {
	r := extent.Range{Start: off, End: off + int64(len(p))}
	if m := n.move.Load(); m != nil {
		if err := m.admit(c); err != nil {
			return err
		}
	}
	if mode.Direct = mode.Direct && (!s.disk.Real() || s.disk.Dir.Aligned(p, off)); mode.Direct {
		work := v.transfer(n, learn.Write, r)
		if err := s.enter(c, s.queue, work); err != nil {
			return err
		}
		defer s.leave(c, work)
		return v.store(n, s, p, off, mode)
	}

	if err := s.dirty.admit(c, n); err != nil {
		return err
	}
	// Changing part of a page that the backing has not cached makes it read that page first.
	if page, cold := v.coldEdge(n, s, r); cold {
		work := v.transfer(n, learn.Read, page)
		return s.inTurn(c, s.queue, work, func() error { return v.store(n, s, p, off, mode) })
	}
	return v.store(n, s, p, off, mode)
}

// coldEdge finds a page that r covers in part, and that would have to come from the device.
func (v *Volume) coldEdge(n *node, s *site, r extent.Range) (page extent.Range, cold bool) {
	if (r.Start|r.End)%backing.PageSize == 0 || !s.disk.Real() {
		return page, false
	}
	n.mu.Lock()
	size := n.Size
	n.mu.Unlock()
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
func (v *Volume) store(n *node, s *site, p []byte, off int64, mode WriteMode) error {
	if err := v.share(n, s); err != nil {
		return err
	}
	defer n.io.RUnlock()
	r := extent.Range{Start: off, End: off + int64(len(p))}
	m := n.move.Load()
	if m != nil {
		defer m.unlock(m.lock(r))
	}
	if err := step.Reach("data.write"); err != nil {
		return err
	}
	claimed, err := v.claimFor(n, s, r)
	if err != nil {
		return err
	}
	count, err := n.file.WriteAt(p, off, mode.Direct && s.disk.Real())
	r.End = off + int64(count)
	if count == 0 {
		v.unclaim(s, claimed)
		return err
	}
	if m != nil {
		err = errors.Join(err, m.mirrorWrite(p[:count], off))
	}
	if !mode.Direct {
		s.dirty.add(n, r.Widen(backing.PageSize))
	}
	v.settleWrite(n, s, r, claimed, mode.Uncached)
	return err
}

// settleWrite records a write's effects, and turns what was claimed for it into what it took.
func (v *Volume) settleWrite(n *node, s *site, r extent.Range, claimed int64, uncached bool) {
	n.mu.Lock()
	if r.Start&^(backing.PageSize-1) > wholePages(n.Size) {
		n.Flags |= meta.Sparse
	}
	if r.End > n.Size {
		n.Size, n.grown = r.End, true
		v.touchLocked(n)
	}
	n.bypassed = n.bypassed || uncached
	v.modifiedLocked(n, v.writeTimeLocked(n))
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
	n.mu.Unlock()
}

// modifiedLocked records that n's data has changed.
func (v *Volume) modifiedLocked(n *node, at meta.Time) {
	n.writes++
	if n.Mtime != at || n.Ctime != at {
		n.Mtime, n.Ctime, n.timesUnseen = at, at, true
		v.touchLocked(n)
	}
}

// full reports whether err says that a backing, rather than the volume, has no room.
func full(err error) bool {
	return (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)) && !errors.Is(err, errQuota)
}
