package volume

import (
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
	if change.Size != nil {
		if err := v.truncate(c, inode, *change.Size); err != nil {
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
		if change.DropPrivileges {
			dropPrivileges(r)
		}
		if change.Mode != nil {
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

// dropPrivileges reports whether it had any to drop. Without group execute, setgid grants nothing.
func dropPrivileges(r *meta.Inode) bool {
	bits := uint32(syscall.S_ISUID)
	if r.Mode&syscall.S_IXGRP != 0 {
		bits |= syscall.S_ISGID
	}
	if r.IsDir() || r.Mode&bits == 0 {
		return false
	}
	r.Mode &^= bits
	return true
}

// DropPrivileges clears an open file's setuid and setgid bits before its contents change.
func (v *Volume) DropPrivileges(inode uint64) {
	n, err := v.opened(inode)
	if err != nil {
		return
	}
	n.mu.Lock()
	dropped := dropPrivileges(&n.Inode)
	if dropped {
		v.touchLocked(n)
		n.vitalBatch = n.batch
	}
	n.mu.Unlock()
	if dropped {
		v.notifyChanged(inode)
	}
}
