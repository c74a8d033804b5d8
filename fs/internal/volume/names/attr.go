package names

import (
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// GetAttr returns a file's attributes.
func (t *Tree) GetAttr(inode uint64) (Attr, error) {
	t.lock()
	defer t.Commits.Unlock()
	n, err := t.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	return n.Attr(), nil
}

// An AttrChange sets the attributes that are not nil, and always the ctime.
type AttrChange struct {
	Mode, UID, GID *uint32
	Size           *int64
	Atime, Mtime   *meta.Time
	// DropPrivileges clears the setuid and setgid bits, as a change of owner or contents does.
	DropPrivileges bool
}

// SetAttr changes a file's attributes and returns them. A new size must have been given to its data already.
func (t *Tree) SetAttr(c *task.Caller, inode uint64, change AttrChange) (Attr, error) {
	var dropped uint32
	if change.DropPrivileges {
		if a, err := t.GetAttr(inode); err == nil {
			dropped = privilegesLost(c, a.Mode, a.GID)
		}
	}
	if err := t.begin(c, false); err != nil {
		return Attr{}, err
	}
	defer t.Commits.End()
	n, err := t.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	var list acl.List
	if change.Mode != nil {
		if list, err = t.aclLocked(n, acl.Access); err != nil {
			return Attr{}, err
		}
	}
	t.updateLocked(n, func(r *meta.Inode) {
		if r.Mode &^= dropped; change.Mode != nil {
			r.Mode = r.Mode&syscall.S_IFMT | *change.Mode&0o7777
		}
		if list != nil {
			t.putXattrLocked(inode, r, acl.Access, list, list.WithMode(r.Mode))
		}
		assign(&r.UID, change.UID)
		assign(&r.GID, change.GID)
		assign(&r.Atime, change.Atime)
		if r.Ctime = t.now(); change.Size != nil { // even if it stays the same
			r.Mtime = r.Ctime
		}
		assign(&r.Mtime, change.Mtime)
	})
	return n.Attr(), nil
}

func (t *Tree) updateLocked(n *Node, change func(*meta.Inode)) {
	t.Commits.UpdateLocked(&n.Record, func() { change(&n.Inode) })
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}
