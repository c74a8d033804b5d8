package check

import (
	"github.com/vsdfs/vsdfs/fs/internal/acl"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

func (v *volume) countXattrs() error {
	return v.scan(v.keys.All(meta.XattrKind), func(key string, value []byte) error {
		inode, name, list := meta.KeyInode(key), meta.XattrName(key), acl.List(value)
		r := v.row(inode)
		switch {
		case r == nil || r.mode == 0:
			v.found(strayKey, inode, "remove it", "the extended attribute %q belongs to no file", name)
			v.w.remove(key)
			return nil
		case name == acl.Access && !list.Valid():
			v.found(badXattr, inode, "remove it, and leave the file to its owner alone", "its access control list is damaged")
			v.w.remove(key)
			r.marks |= aclLost | touched
			return nil
		case name == acl.Default && (!list.Valid() || !r.isDir()):
			v.found(badXattr, inode, "remove it", "its default access control list is damaged or out of place")
			v.w.remove(key)
			r.marks |= touched
			return nil
		case name == acl.Access && list.Mode() != uint32(r.mode)&0o777:
			v.found(badXattr, inode, "make it follow the mode", "its access control list disagrees with its mode")
			v.w.set(key, list.WithMode(uint32(r.mode)))
		}
		r.xattrBytes += uint32(meta.XattrOverhead + len(name) + len(value))
		return nil
	})
}
