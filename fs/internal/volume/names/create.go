package names

import (
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

const maxLinks = 65000

// A NewFile describes a file of any type that is to be made.
type NewFile struct {
	Parent uint64
	Name   string // empty for a file with no name, as O_TMPFILE makes
	Mode   uint32 // with the type, and before the umask
	Umask  uint32
	Rdev   uint32
	Target string // of a symbolic link
}

// Make creates a file, and counts it as known to the kernel.
func (t *Tree) Make(c *task.Caller, f NewFile) (Attr, error) {
	if err := t.beginGrowth(c); err != nil {
		return Attr{}, err
	}
	defer t.Commits.End()
	dir, existing, err := t.childLocked(f.Parent, f.Name)
	if err != nil {
		return Attr{}, err
	} else if existing != nil {
		return Attr{}, syscall.EEXIST
	}
	n, lists, err := t.newNodeLocked(c, dir, f)
	if err != nil {
		return Attr{}, err
	}
	t.addNodeLocked(n, lists)
	_ = step.Reach("name.make") // only a crash can stop it here
	if f.Name == "" {
		t.unlinkLocked(n, n.Btime)
	} else {
		t.addEntryLocked(dir, f.Name, n.Attr(), n.Btime)
	}
	return t.exposeLocked(n, f.Parent, f.Name), nil
}

// beginGrowth is begin for a change that counts against the inode limit.
func (t *Tree) beginGrowth(c *task.Caller) error {
	for waits := 0; t.Quota.outOfInodes() && t.AwaitOrphans(c, waits); waits++ {
	}
	return t.begin(c, true)
}

// inherited is the access control lists that a new file gets from its directory, by name.
type inherited map[string]acl.List

// newNodeLocked works out a new file's attributes. It changes nothing.
func (t *Tree) newNodeLocked(c *task.Caller, dir *Node, f NewFile) (*Node, inherited, error) {
	if t.Quota.outOfInodes() {
		return nil, nil, syscall.ENOSPC
	}
	now, parent := t.now(), dir.Attr()
	n := new(Node)
	n.Inode = meta.Inode{
		Mode: f.Mode, UID: c.UID, GID: c.GID, Links: 1, Rdev: f.Rdev, Target: f.Target, Size: int64(len(f.Target)),
		Atime: now, Mtime: now, Ctime: now, Btime: now,
	}
	if n.IsDir() {
		n.Links, n.Parent = 2, dir.Number
	}
	if parent.Mode&syscall.S_ISGID != 0 {
		if n.GID = parent.GID; n.IsDir() {
			n.Mode |= syscall.S_ISGID
		}
	}
	if n.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		if n.XattrBytes = n.TargetBytes(); n.XattrBytes > 0 && !t.Quota.xattrsFit(int64(n.XattrBytes)) {
			return nil, nil, syscall.ENOSPC
		}
		return n, nil, nil
	}
	template, err := t.aclLocked(dir, acl.Default)
	if err != nil || template == nil {
		n.Mode &^= f.Umask & 0o777
		return n, nil, err
	}
	lists := inherited{}
	n.Mode &= template.Mode() | ^uint32(0o777)
	if !template.Minimal() {
		lists[acl.Access] = template.WithMode(n.Mode)
	}
	if n.IsDir() {
		lists[acl.Default] = template
	}
	if !t.Quota.xattrsFit(xattrCost(acl.Access, lists[acl.Access]) + xattrCost(acl.Default, lists[acl.Default])) {
		return nil, nil, syscall.ENOSPC
	}
	return n, lists, nil
}

// addNodeLocked stores the node that newNodeLocked returned last.
func (t *Tree) addNodeLocked(n *Node, lists inherited) {
	n.Number = t.Commits.NewInodeLocked()
	t.Quota.Inodes.Add(1)
	t.Quota.addXattrs(int64(n.XattrBytes))
	t.cacheLocked(n)
	t.updateLocked(n, func(r *meta.Inode) {
		n.MarkVital()
		for name, list := range lists {
			t.putXattrLocked(n.Number, r, name, nil, list)
		}
	})
}

// Link gives a file another name, and counts it as known to the kernel.
func (t *Tree) Link(c *task.Caller, inode, parent uint64, name string) (Attr, error) {
	if err := t.beginGrowth(c); err != nil {
		return Attr{}, err
	}
	defer t.Commits.End()
	dir, existing, err := t.childLocked(parent, name)
	if err != nil {
		return Attr{}, err
	}
	n, err := t.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	a := n.Attr()
	switch {
	case existing != nil:
		return Attr{}, syscall.EEXIST
	case a.IsDir():
		return Attr{}, syscall.EPERM
	case a.Links >= maxLinks:
		return Attr{}, syscall.EMLINK
	case a.Links == 0: // the kernel allows this for an O_TMPFILE alone
		delete(t.orphans, inode)
		t.Commits.DeleteLocked(t.keys.Of(meta.OrphanKind, inode))
	case t.Quota.outOfInodes():
		return Attr{}, syscall.ENOSPC
	default:
		t.Quota.Inodes.Add(1) // a name takes room in the database as an inode does
	}
	now := t.now()
	t.addEntryLocked(dir, name, a, now)
	t.updateLocked(n, func(r *meta.Inode) {
		r.Links++
		r.Ctime = now
		n.MarkVital()
	})
	return t.exposeLocked(n, parent, name), nil
}

// InodesOf is what a record counts against the inode limit: one, and one for each further name.
func InodesOf(r *meta.Inode) int64 {
	if r.IsDir() {
		return 1
	}
	return int64(max(r.Links, 1))
}
