package volume

import (
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Remove takes a name away: that of an empty directory if dir is set, of any other file if not.
func (v *Volume) Remove(c *Caller, parent uint64, name string, dir bool) error {
	if err := v.begin(c, false); err != nil {
		return err
	}
	defer v.end()
	from, n, err := v.childLocked(parent, name)
	if err != nil {
		return err
	} else if n == nil {
		return syscall.ENOENT
	}
	a := n.attr()
	if err := removable(a, dir); err != nil {
		return err
	}
	now := v.now()
	v.removeEntryLocked(from, name, a, now)
	v.unlinkLocked(n, now)
	return nil
}

func removable(a Attr, asDir bool) error {
	switch {
	case a.IsDir() && !asDir:
		return syscall.EISDIR
	case !a.IsDir() && asDir:
		return syscall.ENOTDIR
	case a.Entries > 0:
		return syscall.ENOTEMPTY
	}
	return nil
}

// unlinkLocked counts off one of n's names. With none left it is an orphan: it lives on until
// the kernel, which has just looked it up, forgets it, or until the next start.
func (v *Volume) unlinkLocked(n *node, now meta.Time) {
	if n.attr().Stalled { // the kernel may have counted the name off another inode
		defer v.notifyChanged(n.inode)
	}
	v.updateLocked(n, func(r *meta.Inode) {
		r.Ctime = now
		if r.Links--; r.IsDir() {
			r.Links = 0
		}
		if r.Links > 0 {
			v.inodes.Add(-1)
			return
		}
		v.orphans[n.inode] = n
		v.setLocked(v.keys.Of(meta.OrphanKind, n.inode), nil)
	})
}

// awaitOrphans gives files that were just deleted a moment to free their share of the quota and
// the inode limit, and reports whether to try again. waits is how often the request has done so.
func (v *Volume) awaitOrphans(c *Caller, waits int) bool {
	// The kernel tells of a close, and forgets a file, only after the call has returned.
	const firstWait, maxWaits = time.Millisecond, 7
	v.mu.Lock()
	orphans, held := len(v.orphans), len(v.barriers)
	v.mu.Unlock()
	if orphans == 0 || waits == maxWaits {
		return orphans == 0 && waits == 0 // the last may have gone just now
	}
	c.willBlock()
	if held > 0 || waits > 2 { // a file that replaced another is held until its commit
		_ = v.commit(c, false)
	}
	time.Sleep(firstWait << waits)
	return true
}

// dropIfDead deletes an orphan that nothing refers to. If it cannot, the next start will.
func (v *Volume) dropIfDead(c *Caller, n *node) {
	if !v.drop(c, n) {
		return
	}
	if s := n.currentSite(); s != nil {
		s.dirty.discard(n, everything)
		v.closeIfIdle(n)
	}
}

func (v *Volume) drop(c *Caller, n *node) (dead bool) {
	if v.begin(c, false) != nil {
		return false
	}
	defer v.end()
	return v.orphans[n.inode] == n && v.lookups[n.inode] == 0 && n.users.Load() == 0 && v.dropLocked(n) == nil
}

func (v *Volume) dropLocked(n *node) error {
	names, err := v.xattrNamesLocked(n)
	if err != nil {
		return err
	}
	for _, name := range names {
		v.deleteLocked(v.keys.Xattr(n.inode, name))
	}
	v.deleteLocked(v.keys.Of(meta.OrphanKind, n.inode))
	v.deleteLocked(v.keys.Of(meta.InodeKind, n.inode))
	delete(v.orphans, n.inode)
	v.uncacheLocked(n)
	v.inodes.Add(-1)

	n.mu.Lock()
	defer n.mu.Unlock()
	n.dropped = true
	v.xattrBytes.Add(-int64(n.XattrBytes))
	v.used.Add(-int64(n.XattrBytes) - n.Used)
	if s := n.site; s != nil {
		s.bytes.Add(-n.Used)
		s.files.Add(-1)
		if s.unsynced.removeLocked(n); n.Flags&meta.Lost != 0 {
			s.lostFiles.Add(-1)
		}
		if !s.disk.Removed.Load() {
			v.setLocked(v.keys.Garbage(n.inode, s.disk.ID), nil)
			v.condemned = append(v.condemned, s.doom(n.inode, n.Used))
		}
	}
	return nil
}
