package files

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Recover takes over the totals of the last run, or counts them anew if that did not stop in order. It
// then checks the backings that need it, and goes on with deleting the garbage.
func (v *Set) Recover(counters meta.Counters) error {
	v.nextAddress.Store(counters.NextAddress)
	if !counters.Clean {
		v.log.Info("recovering after an unclean stop")
		if err := v.recount(&counters); err != nil {
			return err
		}
	}
	v.Tree.Quota.Inodes.Store(counters.Inodes)
	v.Tree.Quota.XattrBytes.Store(counters.XattrBytes)
	v.Tree.Quota.Bytes.Store(counters.XattrBytes)
	for id, footprint := range counters.Backings {
		s := v.site(id)
		s.bytes.Store(footprint.Bytes)
		s.files.Store(footprint.Files)
		s.lostFiles.Store(footprint.Lost)
		s.disk.Used.Add(footprint.Bytes)
		v.Tree.Quota.Bytes.Add(footprint.Bytes)
		if s.durableUntil.Store(footprint.DurableUntil); footprint.Unswept {
			s.unswept.Store(true)
			s.down.Store(true)
		} else {
			s.noteDurable(s.set.now()) // the last stop synced it
		}
	}
	for _, s := range *v.sites.Load() {
		if c := s.disk.Condition(); c.Present() && c.Health != disk.Hung {
			s.bringUp()
		}
	}
	return v.resumeDeletions()
}

// recount replaces the totals with what the records add up to, and has every backing swept.
func (v *Set) recount(counters *meta.Counters) error {
	stored := counters.Backings
	counters.Inodes, counters.XattrBytes, counters.Backings = 0, 0, map[uint32]meta.Footprint{}
	for _, d := range v.host.Disks() {
		counters.Backings[d.ID] = meta.Footprint{Unswept: true, DurableUntil: stored[d.ID].DurableUntil}
	}
	return v.Tree.EachInode(func(a names.Attr) error {
		counters.Inodes += names.InodesOf(&a.Inode)
		counters.XattrBytes += int64(a.XattrBytes)
		if a.Backing != 0 {
			footprint := counters.Backings[a.Backing]
			footprint.Bytes += a.Used
			if footprint.Files++; a.Flags&meta.Lost != 0 {
				footprint.Lost++
			}
			counters.Backings[a.Backing] = footprint
		}
		return nil
	})
}

func (v *Set) resumeDeletions() error {
	keys, err := v.commits.Leftovers(meta.GarbageKind)
	for _, key := range keys {
		g := garbage{site: v.site(meta.KeyID(key)), inode: meta.KeyInode(key)}
		if a, err := v.Tree.GetAttr(g.inode); err == nil && a.Backing == g.site.disk.ID {
			continue // a key that would delete a live file's only data can only be damage, which is for fsck
		} else if err == nil && a.Flags&meta.Lost != 0 || err != nil && !errors.Is(err, syscall.ENOENT) {
			v.commits.Lock()
			v.commits.AsideLocked()[g.inode] = true // this copy may be the only one left
			v.commits.Unlock()
		}
		if !g.site.disk.Removed.Load() {
			g.site.queueGarbage(g)
		} else {
			_ = v.commits.Apply(task.Daemon(), meta.Change{Key: key, Delete: true}) // or else at the next start
		}
	}
	return err
}
