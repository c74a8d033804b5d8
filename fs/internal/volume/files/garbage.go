package files

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	filesPerBatch = 1024 // files whose removal is made durable together
	filesPerTurn  = 64
	// minGarbageBytes of garbage never hold a writer up, however small the quota.
	minGarbageBytes = 32 << 20
)

// garbage is a data file that a durable key says to delete. The key goes once the file durably has.
type garbage struct {
	site  *site
	inode uint64
	bytes int64 // still counted in the disk's Used
}

func (s *site) garbageKey(inode uint64) string { return s.set.commits.Keys.Garbage(inode, s.disk.ID) }

// reclaimSpace commits what is pending and deletes the garbage, as far as that can be done promptly.
func (v *Set) reclaimSpace(c *task.Caller) {
	_ = v.commits.Commit(c, false) // if it fails, there is only less room
	for _, s := range *v.sites.Load() {
		if s.responsive() {
			s.deleteGarbage(c)
		}
	}
}

// countGarbage counts the space of a data file that is no longer any file's, until it is deleted.
func (s *site) countGarbage(inode uint64, bytes int64) garbage {
	s.garbageBytes.Add(bytes)
	return garbage{s, inode, bytes}
}

func (g garbage) giveBack() {
	g.site.garbageBytes.Add(-g.bytes)
	g.site.disk.Used.Add(-g.bytes)
}

// limitGarbage makes a writer remove the volume's garbage itself once that takes more than the volume's
// quota. It could otherwise fill the backing under its neighbours by writing and deleting.
func (s *site) limitGarbage(c *task.Caller) {
	v := s.set
	if pending := s.garbageBytes.Load(); pending > minGarbageBytes && s.responsive() {
		if quota := v.settings.Load().SizeBytes; quota > 0 && pending > quota && v.commits.Commit(c, false) == nil {
			s.deleteGarbage(c)
		}
	}
}

func (s *site) queueGarbage(g garbage) {
	s.garbageMu.Lock()
	s.garbage = append(s.garbage, g)
	s.garbageMu.Unlock()
	s.deleteSoon()
}

// keepGarbage takes an inode's leftover copy off the list, so that a move can use its name.
func (s *site) keepGarbage(inode uint64) {
	s.deleting.Lock()
	defer s.deleting.Unlock()
	s.garbageMu.Lock()
	defer s.garbageMu.Unlock()
	s.garbage = slices.DeleteFunc(s.garbage, func(g garbage) bool {
		if g.inode == inode {
			g.giveBack()
		}
		return g.inode == inode
	})
}

// deleteSoon deletes the garbage in the background. What it cannot delete waits for the next call.
func (s *site) deleteSoon() {
	s.garbageMu.Lock()
	defer s.garbageMu.Unlock()
	if s.deleterRuns || len(s.garbage) == 0 || !s.responsive() || s.disk.Condition().ReadOnly {
		return
	}
	s.deleterRuns = s.set.tasks.Go(func() {
		s.deleteGarbage(task.Daemon())
		s.garbageMu.Lock()
		s.deleterRuns = false
		s.garbageMu.Unlock()
	})
}

// deleteGarbage deletes the site's garbage, until none is left or some cannot be deleted.
func (s *site) deleteGarbage(c *task.Caller) {
	for s.deleteBatch(c) {
	}
}

func (s *site) deleteBatch(c *task.Caller) (again bool) {
	c.WillBlock()
	s.deleting.Lock()
	defer s.deleting.Unlock()
	s.garbageMu.Lock()
	batch := slices.Clone(s.garbage[:min(len(s.garbage), filesPerBatch)])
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

func (s *site) remove(c *task.Caller, batch []garbage) (gone, kept []garbage) {
	for len(batch) > 0 {
		group := batch[:min(len(batch), filesPerTurn)]
		var bytes int64
		for _, g := range group {
			bytes += g.bytes
		}
		work := metadataWork(len(group), bytes)
		if s.disk.Traits.Seeks { // the backing may have to read what it is to change
			work.Scatter = disk.RunTime
		}
		work.Background, work.Purpose = true, qos.Extra
		if s.enter(c, s.queue, work) != nil {
			return gone, append(kept, batch...)
		}
		start := time.Now()
		for _, g := range group {
			if batch = batch[1:]; s.removeOne(g.inode) != nil {
				kept = append(kept, g)
			} else {
				g.giveBack()
				gone = append(gone, garbage{s, g.inode, 0})
			}
			if time.Since(start) >= disk.RunTime {
				break
			}
		}
		s.leave(c, work)
	}
	return gone, kept
}

func (s *site) removeOne(inode uint64) error {
	v, id := s.set, backing.FileID{Volume: s.set.id, Inode: inode}
	if err := step.Reach("reap.remove"); err != nil {
		return err
	}
	v.commits.Lock()
	aside := v.commits.AsideLocked()[inode]
	v.commits.Unlock()
	if s.changed.Store(true); !aside {
		return s.disk.Dir.Remove(id)
	}
	if err := s.setAside(id, "the data that was to take its place is not known to be durable"); !errors.Is(err, syscall.ENOENT) {
		return err
	}
	return nil
}

// forget makes the removals durable, and then drops their keys.
func (s *site) forget(c *task.Caller, gone []garbage) error {
	v := s.set
	ids := make([]backing.FileID, len(gone))
	for i, g := range gone {
		ids[i] = backing.FileID{Volume: v.id, Inode: g.inode}
	}
	work := qos.Work{Kind: qos.Sync, Purpose: qos.Overhead, Background: true}
	if err := s.inTurn(c, s.queue, work, func() error { return s.disk.Dir.SyncEntries(ids...) }); err != nil {
		return err
	}
	if err := v.commits.Begin(c, false); err != nil {
		return err
	}
	defer v.commits.End()
	for _, g := range gone {
		v.commits.DeleteLocked(s.garbageKey(g.inode))
		delete(v.commits.AsideLocked(), g.inode)
	}
	return nil
}
