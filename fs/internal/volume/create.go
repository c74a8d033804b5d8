package volume

import (
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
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
func (v *Volume) Make(c *Caller, f NewFile) (Attr, error) {
	if err := v.beginBirth(c); err != nil {
		return Attr{}, err
	}
	defer v.end()
	n, err := v.makeLocked(c, f)
	if err != nil {
		return Attr{}, err
	}
	return v.exposeLocked(n, f.Parent, f.Name), nil
}

// Create is Make and Open in one, for a regular file.
func (v *Volume) Create(c *Caller, f NewFile, mode OpenMode) (a Attr, handle uint64, err error) {
	if err := v.beginBirth(c); err != nil {
		return Attr{}, 0, err
	}
	defer v.end()
	n, err := v.makeLocked(c, f)
	if err != nil {
		return Attr{}, 0, err
	}
	n.users.Add(1)
	return v.exposeLocked(n, f.Parent, f.Name), v.openHeld(n, mode), nil
}

// beginBirth is begin for a change that counts against the inode limit.
func (v *Volume) beginBirth(c *Caller) error {
	for waits := 0; v.outOfInodes() && v.awaitOrphans(c, waits); waits++ {
	}
	return v.begin(c, true)
}

func (v *Volume) outOfInodes() bool { return v.inodes.Load() >= v.settings.Load().Inodes }

func (v *Volume) makeLocked(c *Caller, f NewFile) (*node, error) {
	dir, existing, err := v.childLocked(f.Parent, f.Name)
	if err != nil {
		return nil, err
	} else if existing != nil {
		return nil, syscall.EEXIST
	}
	n, lists, err := v.newNodeLocked(c, dir, f)
	if err != nil {
		return nil, err
	}
	v.bearLocked(n, lists)
	_ = step.Reach("name.make") // only a crash can stop it here
	if f.Name == "" {
		v.unlinkLocked(n, n.Btime)
	} else {
		v.addEntryLocked(dir, f.Name, n.attr(), n.Btime)
	}
	return n, nil
}

// inherited is the access control lists that a new file gets from its directory, by name.
type inherited map[string]acl.List

// newNodeLocked works out a new file's attributes. It changes nothing.
func (v *Volume) newNodeLocked(c *Caller, dir *node, f NewFile) (*node, inherited, error) {
	if v.outOfInodes() {
		return nil, nil, syscall.ENOSPC
	}
	now, parent := v.now(), dir.attr()
	n := &node{inode: v.nextInode, Inode: meta.Inode{
		Mode: f.Mode, UID: c.UID, GID: c.GID, Links: 1, Rdev: f.Rdev, Target: f.Target, Size: int64(len(f.Target)),
		Atime: now, Mtime: now, Ctime: now, Btime: now,
	}}
	if n.IsDir() {
		n.Links, n.Parent = 2, dir.inode
	}
	if parent.Mode&syscall.S_ISGID != 0 {
		if n.GID = parent.GID; n.IsDir() {
			n.Mode |= syscall.S_ISGID
		}
	}
	if n.Mode&syscall.S_IFMT == syscall.S_IFLNK {
		if n.XattrBytes = n.TargetBytes(); n.XattrBytes > 0 && !v.xattrsFit(int64(n.XattrBytes)) {
			return nil, nil, syscall.ENOSPC
		}
		return n, nil, nil
	}
	template, err := v.aclLocked(dir, acl.Default)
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
	if !v.xattrsFit(xattrCost(acl.Access, lists[acl.Access]) + xattrCost(acl.Default, lists[acl.Default])) {
		return nil, nil, syscall.ENOSPC
	}
	return n, lists, nil
}

// bearLocked stores the node that newNodeLocked returned last.
func (v *Volume) bearLocked(n *node, lists inherited) {
	v.nextInode++
	v.inodes.Add(1)
	v.xattrBytes.Add(int64(n.XattrBytes))
	v.used.Add(int64(n.XattrBytes))
	v.cacheLocked(n)
	n.vitalBatch = v.committer.open
	v.updateLocked(n, func(r *meta.Inode) {
		for name, list := range lists {
			v.putXattrLocked(n.inode, r, name, nil, list)
		}
	})
}

// Link gives a file another name, and counts it as known to the kernel.
func (v *Volume) Link(c *Caller, inode, parent uint64, name string) (Attr, error) {
	if err := v.beginBirth(c); err != nil {
		return Attr{}, err
	}
	defer v.end()
	dir, existing, err := v.childLocked(parent, name)
	if err != nil {
		return Attr{}, err
	}
	n, err := v.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	a := n.attr()
	switch {
	case existing != nil:
		return Attr{}, syscall.EEXIST
	case a.IsDir():
		return Attr{}, syscall.EPERM
	case a.Links >= maxLinks:
		return Attr{}, syscall.EMLINK
	case a.Links == 0: // the kernel allows this for an O_TMPFILE alone
		delete(v.orphans, inode)
		v.deleteLocked(v.keys.Of(meta.OrphanKind, inode))
	case v.outOfInodes():
		return Attr{}, syscall.ENOSPC
	default:
		v.inodes.Add(1) // a name takes room in the database as an inode does
	}
	now := v.now()
	v.addEntryLocked(dir, name, a, now)
	v.updateLocked(n, func(r *meta.Inode) {
		r.Links++
		r.Ctime = now
		n.vitalBatch = v.committer.open
	})
	return v.exposeLocked(n, parent, name), nil
}

// inodesOf is what a record counts against the inode limit: one, and one for each further name.
func inodesOf(r *meta.Inode) int64 {
	if r.IsDir() {
		return 1
	}
	return int64(max(r.Links, 1))
}
