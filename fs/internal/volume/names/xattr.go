package names

import (
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

const (
	// maxXattrBytes bounds one file's extended attributes, as xattrCost counts them.
	maxXattrBytes = 256 << 10
	// maxVolumeXattrBytes bounds a volume's, with or without a quota: they lie in the state folder.
	maxVolumeXattrBytes = 1 << 30
)

var namespaces = []string{"user.", "trusted.", "security."}

// xattrCost is what an attribute counts against limits and the quota; a nil value is no attribute.
func xattrCost(name string, value []byte) int64 {
	if value == nil {
		return 0
	}
	return int64(meta.XattrOverhead + len(name) + len(value))
}

// xattrLocked returns an attribute's value, or nil if there is no such attribute.
func (t *Tree) xattrLocked(n *Node, name string) ([]byte, error) {
	if n.XattrBytes == 0 {
		return nil, nil
	}
	value, found, err := t.Commits.ViewLocked().Get(t.keys.Xattr(n.Number, name))
	if found && value == nil {
		value = []byte{}
	}
	return value, err
}

func (t *Tree) aclLocked(n *Node, name string) (acl.List, error) {
	value, err := t.xattrLocked(n, name)
	if value != nil && !acl.List(value).Valid() {
		return nil, meta.ErrDamaged
	}
	return value, err
}

// putXattrLocked replaces old with value; either may be nil. Call it inside updateLocked.
func (t *Tree) putXattrLocked(inode uint64, r *meta.Inode, name string, old, value []byte) {
	t.Commits.ApplyLocked(meta.Change{Key: t.keys.Xattr(inode, name), Value: value, Delete: value == nil})
	growth := xattrCost(name, value) - xattrCost(name, old)
	r.XattrBytes = uint32(int64(r.XattrBytes) + growth)
	t.Quota.addXattrs(growth)
}

func (t *Tree) xattrNamesLocked(n *Node) (names []string, err error) {
	if n.XattrBytes == 0 {
		return nil, nil
	}
	prefix := t.keys.Of(meta.XattrKind, n.Number)
	err = t.Commits.ViewLocked().Scan(prefix, prefix, func(key string, _ []byte) error {
		names = append(names, meta.XattrName(key))
		return nil
	})
	return names, err
}

// GetXattr returns an extended attribute's value, which the caller must not change.
func (t *Tree) GetXattr(inode uint64, name string) ([]byte, error) {
	t.lock()
	defer t.Commits.Unlock()
	n, err := t.nodeLocked(inode)
	if err != nil {
		return nil, err
	}
	value, err := t.xattrLocked(n, name)
	if err == nil && value == nil {
		return nil, syscall.ENODATA
	}
	return value, err
}

// ListXattrs returns the names of the extended attributes that the caller may know of.
func (t *Tree) ListXattrs(c *task.Caller, inode uint64) ([]string, error) {
	names, err := t.xattrNames(inode)
	trusted := func(name string) bool { return strings.HasPrefix(name, "trusted.") }
	if slices.ContainsFunc(names, trusted) && !c.Capable(unix.CAP_SYS_ADMIN) {
		names = slices.DeleteFunc(names, trusted)
	}
	return names, err
}

func (t *Tree) xattrNames(inode uint64) ([]string, error) {
	t.lock()
	defer t.Commits.Unlock()
	n, err := t.nodeLocked(inode)
	if err != nil {
		return nil, err
	}
	return t.xattrNamesLocked(n)
}

// An XattrChange sets an extended attribute, or with a nil Value removes it.
type XattrChange struct {
	Name  string
	Value []byte
	Flags uint32 // XATTR_CREATE or XATTR_REPLACE
	// DropSetgid accompanies an access control list set by someone outside the file's group.
	DropSetgid bool
}

// SetXattr changes an extended attribute.
func (t *Tree) SetXattr(c *task.Caller, inode uint64, change XattrChange) error {
	name, value := change.Name, slices.Clone(change.Value)
	isACL := name == acl.Access || name == acl.Default
	switch {
	case isACL && value != nil && !acl.List(value).Valid(), slices.Contains(namespaces, name):
		return syscall.EINVAL
	case !isACL && !slices.ContainsFunc(namespaces, func(prefix string) bool { return strings.HasPrefix(name, prefix) }):
		return syscall.EOPNOTSUPP
	}
	for waits := 0; xattrCost(name, value) > t.Quota.Room() && t.AwaitOrphans(c, waits); waits++ {
	}
	if err := t.begin(c, value != nil); err != nil {
		return err
	}
	defer t.Commits.End()
	n, err := t.nodeLocked(inode)
	if err != nil {
		return err
	}
	old, err := t.xattrLocked(n, name)
	switch growth := xattrCost(name, value) - xattrCost(name, old); {
	case err != nil:
		return err
	case old != nil && change.Flags&unix.XATTR_CREATE != 0:
		return syscall.EEXIST
	case old == nil && !isACL && (value == nil || change.Flags&unix.XATTR_REPLACE != 0):
		return syscall.ENODATA
	case growth > 0 && (int64(n.XattrBytes)+growth > maxXattrBytes || !t.Quota.xattrsFit(growth)):
		return syscall.ENOSPC
	}
	t.updateLocked(n, func(r *meta.Inode) {
		if list := acl.List(value); name == acl.Access && list != nil {
			if r.Mode = r.Mode&^0o777 | list.Mode(); change.DropSetgid {
				r.Mode &^= syscall.S_ISGID
			}
			if list.Minimal() {
				value = nil
			}
		}
		t.putXattrLocked(inode, r, name, old, value)
		r.Ctime, n.noCapabilities = t.now(), false
	})
	return nil
}
