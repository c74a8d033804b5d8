package volume

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// GetAttr returns a file's attributes.
func (v *Volume) GetAttr(inode uint64) (Attr, error) {
	v.mu.Lock()
	defer v.unlock()
	n, err := v.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	return n.attr(), nil
}

// Stat is GetAttr for a program, whose count of blocks must include what it has stored to a mapping.
func (v *Volume) Stat(c *Caller, inode uint64) (Attr, error) {
	a, err := v.GetAttr(inode)
	if err != nil || !a.Provisional {
		return a, err
	}
	var hidden int64
	if n, err := v.opened(inode); err == nil {
		_, hidden = v.hiddenData(c, n)
	}
	a, err = v.GetAttr(inode)
	a.Used = max(a.Used, min(a.Used+hidden, wholePages(a.Size)))
	return a, err
}

// An AttrChange sets the attributes that are not nil, and always the ctime.
type AttrChange struct {
	Mode, UID, GID *uint32
	Size           *int64
	Atime, Mtime   *meta.Time
	// DropPrivileges clears the setuid and setgid bits, as a change of owner or contents does.
	DropPrivileges bool
}

// SetAttr changes a file's attributes and returns them.
func (v *Volume) SetAttr(c *Caller, inode uint64, change AttrChange) (Attr, error) {
	var dropped uint32
	if change.DropPrivileges {
		if a, err := v.GetAttr(inode); err == nil {
			dropped = c.privilegesLost(a.Mode, a.GID)
		}
	}
	if change.Size != nil { // the kernel holds its write-back until it has the answer
		if err := v.truncate(c, inode, *change.Size); err != nil {
			return Attr{}, err
		}
	} else if n, err := v.opened(inode); err == nil && change.Mtime != nil {
		// Earlier stores to a mapping would set the time when they arrive.
		if err := v.writeBack(c, n); errors.Is(err, syscall.EINTR) {
			return Attr{}, err
		}
	}
	if err := v.begin(c, false); err != nil {
		return Attr{}, err
	}
	defer v.end()
	n, err := v.nodeLocked(inode)
	if err != nil {
		return Attr{}, err
	}
	var list acl.List
	if change.Mode != nil {
		if list, err = v.aclLocked(n, acl.Access); err != nil {
			return Attr{}, err
		}
	}
	v.updateLocked(n, func(r *meta.Inode) {
		if r.Mode &^= dropped; change.Mode != nil {
			r.Mode = r.Mode&syscall.S_IFMT | *change.Mode&0o7777
		}
		if list != nil {
			v.putXattrLocked(inode, r, acl.Access, list, list.WithMode(r.Mode))
		}
		assign(&r.UID, change.UID)
		assign(&r.GID, change.GID)
		assign(&r.Atime, change.Atime)
		if r.Ctime = v.now(); change.Size != nil { // even if it stays the same
			r.Mtime = r.Ctime
		}
		assign(&r.Mtime, change.Mtime)
	})
	return n.attr(), nil
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}
