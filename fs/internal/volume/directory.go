package volume

import (
	"fmt"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// dirLocked returns a directory that has not been removed.
func (v *Volume) dirLocked(inode uint64) (*node, error) {
	dir, err := v.nodeLocked(inode)
	if err != nil {
		return nil, err
	}
	switch a := dir.attr(); {
	case !a.IsDir():
		return nil, syscall.ENOTDIR
	case a.Links == 0:
		return nil, syscall.ENOENT
	}
	return dir, nil
}

// childLocked returns a directory and what a name in it stands for, or nil for no such name.
func (v *Volume) childLocked(parent uint64, name string) (dir, child *node, err error) {
	if len(name) > meta.MaxNameBytes {
		return nil, nil, syscall.ENAMETOOLONG
	}
	if dir, err = v.dirLocked(parent); err != nil || dir.Entries == 0 {
		return dir, nil, err
	}
	value, found, err := v.journal.Get(v.keys.Entry(parent, name))
	if err != nil || !found {
		return dir, nil, err
	}
	entry, err := meta.DecodeEntry(value)
	if err == nil {
		child, err = v.nodeLocked(entry.Inode)
	}
	if err != nil { // not wrapped: the name exists, whatever became of its inode
		return nil, nil, fmt.Errorf("an entry of directory %d cannot be followed (%s); stop the daemon and run 'vsdfs fsck'", parent, err.Error())
	}
	return dir, child, nil
}

// addEntryLocked gives child a name in dir. The child's own link count is the caller's to change.
func (v *Volume) addEntryLocked(dir *node, name string, child Attr, now meta.Time) {
	v.setLocked(v.keys.Entry(dir.inode, name), meta.Entry{Inode: child.Number, Type: child.Mode & syscall.S_IFMT}.Encode())
	v.updateLocked(dir, func(d *meta.Inode) {
		d.Entries++
		if child.IsDir() {
			d.Links++
		}
		d.Mtime, d.Ctime = now, now
	})
}

func (v *Volume) removeEntryLocked(dir *node, name string, child Attr, now meta.Time) {
	v.deleteLocked(v.keys.Entry(dir.inode, name))
	v.updateLocked(dir, func(d *meta.Inode) {
		d.Entries--
		if child.IsDir() {
			d.Links--
		}
		d.Mtime, d.Ctime = now, now
	})
}

// Lookup finds a name, and counts the answer as known to the kernel. The kernel asks for "." of any
// file, and for "..", to follow a file handle.
func (v *Volume) Lookup(parent uint64, name string) (Attr, error) {
	v.mu.Lock()
	defer v.unlock()
	var child *node
	var err error
	switch name {
	case ".":
		child, err = v.nodeLocked(parent)
	case "..":
		if child, err = v.dirLocked(parent); err == nil {
			child, err = v.nodeLocked(child.Parent)
		}
	default:
		_, child, err = v.childLocked(parent, name)
	}
	if err != nil {
		return Attr{}, err
	} else if child == nil || v.orphans[child.inode] != nil {
		return Attr{}, syscall.ENOENT
	}
	return v.exposeLocked(child, parent, name), nil
}

// A DirEntry is a name in a listing.
type DirEntry struct {
	Name string
	meta.Entry
	Cookie uint64 // lists on from after this entry
}

// ReadDir visits the entries after a cookie (0 for the start), until visit returns false. visit
// may call expose for the entry's attributes, which counts as a Lookup.
func (v *Volume) ReadDir(inode, after uint64, visit func(e DirEntry, expose func() (Attr, error)) bool) error {
	v.mu.Lock()
	defer v.unlock()
	dir, err := v.dirLocked(inode)
	if err != nil {
		return err
	}
	dir.mu.Lock()
	dir.cached = true
	dir.mu.Unlock()
	dots := [...]DirEntry{
		{".", meta.Entry{Inode: inode, Type: syscall.S_IFDIR}, 1},
		{"..", meta.Entry{Inode: dir.Parent, Type: syscall.S_IFDIR}, 2},
	}
	for _, e := range dots {
		if e.Cookie > after && !visit(e, nil) {
			return nil
		}
	}
	if dir.Entries == 0 {
		return nil
	}
	var e DirEntry
	expose := func() (Attr, error) {
		n, err := v.nodeLocked(e.Inode)
		if err != nil {
			return Attr{}, err
		}
		return v.exposeLocked(n, inode, e.Name), nil
	}
	return v.journal.Scan(v.keys.Of(meta.EntryKind, inode), v.keys.EntriesFrom(inode, after+1), func(key string, value []byte) (err error) {
		e.Name = meta.EntryName(key)
		e.Cookie = meta.Cookie(e.Name)
		if e.Entry, err = meta.DecodeEntry(value); err == nil && !visit(e, expose) {
			return meta.ErrStop
		}
		return err
	})
}
