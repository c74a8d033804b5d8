package server

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// sized copies value to dest if it fits; go-fuse turns ERANGE for an empty dest into a size.
func (w *worker) sized(dest, value []byte, err error) (uint32, fuse.Status) {
	if err == nil && copy(dest, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), w.status(err)
}

func (w *worker) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	value, err := w.volume.Names.GetXattr(w.inode, name)
	return w.sized(dest, value, err)
}

func (w *worker) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	found, err := w.volume.Names.ListXattrs(&w.caller, w.inode)
	var list []byte
	for _, name := range found {
		list = append(append(list, name...), 0)
	}
	return w.sized(dest, list, err)
}

func (w *worker) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	if value == nil {
		value = []byte{}
	}
	return w.status(w.volume.Names.SetXattr(&w.caller, w.inode, names.XattrChange{
		Name: name, Value: value, Flags: in.Flags, DropSetgid: in.SetXAttrFlags&fuse.SETXATTR_ACL_KILL_SGID != 0,
	}))
}

func (w *worker) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return w.status(w.volume.Names.SetXattr(&w.caller, w.inode, names.XattrChange{Name: name}))
}
