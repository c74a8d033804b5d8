package names

import (
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Remove takes a name away: that of an empty directory if dir is set, of any other file if not.
func (t *Tree) Remove(c *task.Caller, parent uint64, name string, dir bool) error {
	if err := t.begin(c, false); err != nil {
		return err
	}
	defer t.Commits.End()
	from, n, err := t.childLocked(parent, name)
	if err != nil {
		return err
	} else if n == nil {
		return syscall.ENOENT
	}
	a := n.Attr()
	if err := removable(a, dir); err != nil {
		return err
	}
	now := t.now()
	t.removeEntryLocked(from, name, a, now)
	t.unlinkLocked(n, now)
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
func (t *Tree) unlinkLocked(n *Node, now meta.Time) {
	if n.Attr().Stalled { // the kernel may have counted the name off another inode
		defer t.Changed(n.Number)
	}
	t.updateLocked(n, func(r *meta.Inode) {
		r.Ctime = now
		if r.Links--; r.IsDir() {
			r.Links = 0
		}
		if r.Links > 0 {
			t.Quota.Inodes.Add(-1)
			return
		}
		t.orphans[n.Number] = n
		t.Commits.SetLocked(t.keys.Of(meta.OrphanKind, n.Number), nil)
	})
}

// AwaitOrphans gives files that were just deleted a moment to free their share of the quota and
// the inode limit, and reports whether to try again. waits is how often the request has done so.
func (t *Tree) AwaitOrphans(c *task.Caller, waits int) bool {
	// The kernel tells of a close, and forgets a file, only after the call has returned.
	const firstWait, maxWaits = time.Millisecond, 7
	t.Commits.Lock()
	orphans, held := len(t.orphans), t.Commits.HasBarriersLocked()
	t.Commits.Unlock()
	if orphans == 0 || waits == maxWaits {
		return orphans == 0 && waits == 0 // the last may have gone just now
	}
	c.WillBlock()
	if held || waits > 2 { // a file that replaced another is held until its commit
		_ = t.Commits.Commit(c, false)
	}
	time.Sleep(firstWait << waits)
	return true
}

// Unreachable reports whether no program can come by n any more.
func (t *Tree) Unreachable(n *Node) bool {
	t.Commits.Lock()
	defer t.Commits.Unlock()
	return t.orphans[n.Number] == n && t.lookups[n.Number] == 0
}

// DropOrphans deletes the orphans that the last run left: whoever had them open is gone.
func (t *Tree) DropOrphans() error {
	keys, err := t.Commits.Leftovers(meta.OrphanKind)
	for _, key := range keys {
		if n, err := t.Hold(meta.KeyInode(key)); err == nil {
			if t.Commits.Lock(); n.Links == 0 {
				t.orphans[n.Number] = n
			}
			t.Commits.Unlock()
			t.Release(task.Daemon(), n)
		}
	}
	return err
}

// dropIfDead deletes an orphan that nothing refers to. If it cannot, the next start will.
func (t *Tree) dropIfDead(c *task.Caller, n *Node) {
	if afterwards := t.drop(c, n); afterwards != nil {
		afterwards()
	}
}

func (t *Tree) drop(c *task.Caller, n *Node) (afterwards func()) {
	if t.begin(c, false) != nil {
		return nil
	}
	defer t.Commits.End()
	if t.orphans[n.Number] != n || t.lookups[n.Number] > 0 || n.Holds.Load() > 0 {
		return nil
	}
	names, err := t.xattrNamesLocked(n)
	if err != nil {
		return nil
	}
	for _, name := range names {
		t.Commits.DeleteLocked(t.keys.Xattr(n.Number, name))
	}
	t.Commits.DeleteLocked(t.keys.Of(meta.OrphanKind, n.Number))
	t.Commits.DeleteLocked(t.keys.Of(meta.InodeKind, n.Number))
	delete(t.orphans, n.Number)
	t.uncacheLocked(n)
	t.Quota.Inodes.Add(-1)

	n.Lock()
	defer n.Unlock()
	n.Dropped = true
	if t.Quota.addXattrs(-int64(n.XattrBytes)); n.Data == nil {
		return nil
	}
	return n.Data.Drop()
}
