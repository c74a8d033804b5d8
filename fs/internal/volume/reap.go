package volume

import (
	"errors"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/step"
)

const (
	reapBatch    = 1024 // files whose removal is made durable together
	filesPerTurn = 64
	// minDoomedBytes of garbage never hold a writer up, however small the quota.
	minDoomedBytes = 32 << 20
)

// garbage is a data file that a durable key condemns. The key goes once the file durably has.
type garbage struct {
	site  *site
	inode uint64
	bytes int64 // still counted in the disk's Used
}

// doom counts the space of a data file that is no longer any file's, until it is deleted.
func (s *site) doom(inode uint64, bytes int64) garbage {
	s.doomedBytes.Add(bytes)
	return garbage{s, inode, bytes}
}

func (g garbage) giveBack() {
	g.site.doomedBytes.Add(-g.bytes)
	g.site.disk.Used.Add(-g.bytes)
}

// catchUp makes a writer wait for the reaper once the volume's deleted files take more than its
// quota. It could otherwise fill the backing under its neighbours by writing and deleting.
func (s *site) catchUp(c *Caller) {
	v := s.volume
	if doomed := s.doomedBytes.Load(); doomed > minDoomedBytes && s.responsive() {
		if quota := v.settings.Load().SizeBytes; quota > 0 && doomed > quota && v.commit(c, false) == nil {
			s.reap(c)
		}
	}
}

func (s *site) condemn(g garbage) {
	s.garbageMu.Lock()
	s.garbage = append(s.garbage, g)
	s.garbageMu.Unlock()
	s.reapSoon()
}

// reprieve takes an inode's leftover copy off the list, so that a move can use its name.
func (s *site) reprieve(inode uint64) {
	s.reaping.Lock()
	defer s.reaping.Unlock()
	s.garbageMu.Lock()
	defer s.garbageMu.Unlock()
	s.garbage = slices.DeleteFunc(s.garbage, func(g garbage) bool {
		if g.inode == inode {
			g.giveBack()
		}
		return g.inode == inode
	})
}

// reapSoon starts the reaper if there is garbage. What it cannot delete waits for the next call.
func (s *site) reapSoon() {
	s.garbageMu.Lock()
	defer s.garbageMu.Unlock()
	if s.reaperRuns || len(s.garbage) == 0 || !s.responsive() || s.disk.Condition().ReadOnly {
		return
	}
	s.reaperRuns = s.volume.spawn(func() {
		s.reap(new(Caller))
		s.garbageMu.Lock()
		s.reaperRuns = false
		s.garbageMu.Unlock()
	})
}

// reap deletes the site's garbage, until none is left or some cannot be deleted.
func (s *site) reap(c *Caller) {
	for s.reapBatch(c) {
	}
}

func (s *site) reapBatch(c *Caller) (again bool) {
	c.willBlock()
	s.reaping.Lock()
	defer s.reaping.Unlock()
	s.garbageMu.Lock()
	batch := slices.Clone(s.garbage[:min(len(s.garbage), reapBatch)])
	s.garbage = s.garbage[len(batch):]
	s.garbageMu.Unlock()
	if len(batch) == 0 {
		return false
	}
	gone, kept := s.remove(c, batch)
	if len(gone) > 0 && s.forget(c, gone) != nil {
		kept = append(kept, gone...)
	}
	s.garbageMu.Lock()
	s.garbage = append(s.garbage, kept...)
	s.garbageMu.Unlock()
	return len(kept) == 0
}

func (s *site) remove(c *Caller, batch []garbage) (gone, kept []garbage) {
	for group := range slices.Chunk(batch, filesPerTurn) {
		var bytes int64
		for _, g := range group {
			bytes += g.bytes
		}
		work := metadataWork(len(group), bytes)
		work.Background = true
		if s.enter(c, s.queue, work) != nil {
			kept = append(kept, group...)
			continue
		}
		for _, g := range group {
			if s.removeOne(g.inode) != nil {
				kept = append(kept, g)
				continue
			}
			g.giveBack()
			gone = append(gone, garbage{s, g.inode, 0})
		}
		s.leave(c, work)
	}
	return gone, kept
}

func (s *site) removeOne(inode uint64) error {
	v, id := s.volume, backing.FileID{Volume: s.volume.id, Inode: inode}
	if err := step.Reach("reap.remove"); err != nil {
		return err
	}
	v.mu.Lock()
	spared := v.spared[inode]
	v.mu.Unlock()
	if s.changed.Store(true); !spared {
		return s.disk.Dir.Remove(id)
	}
	if err := s.setAside(id, "the data that was to take its place is not known to be durable"); !errors.Is(err, syscall.ENOENT) {
		return err
	}
	return nil
}

// forget makes the removals durable, and then drops their keys.
func (s *site) forget(c *Caller, gone []garbage) error {
	v := s.volume
	ids := make([]backing.FileID, len(gone))
	for i, g := range gone {
		ids[i] = backing.FileID{Volume: v.id, Inode: g.inode}
	}
	work := metadataWork(1, 0)
	work.Background = true
	if err := s.inTurn(c, s.queue, work, func() error { return s.disk.Dir.SyncEntries(ids...) }); err != nil {
		return err
	}
	if err := v.begin(c, false); err != nil {
		return err
	}
	defer v.end()
	for _, g := range gone {
		v.deleteLocked(v.keys.Garbage(g.inode, s.disk.ID))
		delete(v.spared, g.inode)
	}
	return nil
}
