package names

import (
	"fmt"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// dirLocked returns a directory that has not been removed.
func (t *Tree) dirLocked(inode uint64) (*Node, error) {
	dir, err := t.nodeLocked(inode)
	if err != nil {
		return nil, err
	}
	switch a := dir.Attr(); {
	case !a.IsDir():
		return nil, syscall.ENOTDIR
	case a.Links == 0:
		return nil, syscall.ENOENT
	}
	return dir, nil
}

// childLocked returns a directory and what a name in it stands for, or nil for no such name.
func (t *Tree) childLocked(parent uint64, name string) (dir, child *Node, err error) {
	if len(name) > meta.MaxNameBytes {
		return nil, nil, syscall.ENAMETOOLONG
	}
	if dir, err = t.dirLocked(parent); err != nil || dir.Entries == 0 {
		return dir, nil, err
	}
	value, found, err := t.Commits.ViewLocked().Get(t.keys.Entry(parent, name))
	if err != nil || !found {
		return dir, nil, err
	}
	entry, err := meta.DecodeEntry(value)
	if err == nil {
		child, err = t.nodeLocked(entry.Inode)
	}
	if err != nil { // not wrapped: the name exists, whatever became of its inode
		return nil, nil, fmt.Errorf("an entry of directory %d cannot be followed (%s); stop the daemon and run 'vsdfs fsck'", parent, err.Error())
	}
	return dir, child, nil
}

// addEntryLocked gives child a name in dir. The child's own link count is the caller's to change.
func (t *Tree) addEntryLocked(dir *Node, name string, child Attr, now meta.Time) {
	t.Commits.SetLocked(t.keys.Entry(dir.Number, name), meta.Entry{Inode: child.Number, Type: child.Mode & syscall.S_IFMT}.Encode())
	t.updateLocked(dir, func(d *meta.Inode) {
		d.Entries++
		if child.IsDir() {
			d.Links++
		}
		d.Mtime, d.Ctime = now, now
	})
}

func (t *Tree) removeEntryLocked(dir *Node, name string, child Attr, now meta.Time) {
	t.Commits.DeleteLocked(t.keys.Entry(dir.Number, name))
	t.updateLocked(dir, func(d *meta.Inode) {
		d.Entries--
		if child.IsDir() {
			d.Links--
		}
		d.Mtime, d.Ctime = now, now
	})
}

// Lookup finds a name, and counts the answer as known to the kernel. The kernel asks for "." of any
// file, and for "..", to follow a file handle.
func (t *Tree) Lookup(parent uint64, name string) (Attr, error) {
	t.lock()
	defer t.Commits.Unlock()
	var child *Node
	var err error
	switch name {
	case ".":
		child, err = t.nodeLocked(parent)
	case "..":
		if child, err = t.dirLocked(parent); err == nil {
			child, err = t.nodeLocked(child.Parent)
		}
	default:
		_, child, err = t.childLocked(parent, name)
	}
	if err != nil {
		return Attr{}, err
	} else if child == nil || t.orphans[child.Number] != nil {
		return Attr{}, syscall.ENOENT
	}
	return t.exposeLocked(child, parent, name), nil
}

// Peek returns the node that a name stands for, if any, without holding it.
func (t *Tree) Peek(name Name) *Node {
	t.lock()
	defer t.Commits.Unlock()
	_, n, _ := t.childLocked(name.Parent, name.Text) // whatever uses the name reports what is wrong
	return n
}

// TakeListed reports whether n is a directory whose entries the kernel may have got since the last call.
func (n *Node) TakeListed() (listed bool) {
	n.Lock()
	defer n.Unlock()
	listed, n.listed = n.listed && n.IsDir(), false
	return listed
}

// A DirEntry is a name in a listing.
type DirEntry struct {
	Name string
	meta.Entry
	Cookie uint64 // lists on from after this entry
}

// ReadDir visits the entries after a cookie (0 for the start), until visit returns false. visit
// may call expose for the entry's attributes, which counts as a Lookup.
func (t *Tree) ReadDir(inode, after uint64, visit func(e DirEntry, expose func() (Attr, error)) bool) error {
	t.lock()
	defer t.Commits.Unlock()
	dir, err := t.dirLocked(inode)
	if err != nil {
		return err
	}
	dir.Lock()
	dir.listed = true
	dir.Unlock()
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
		n, err := t.nodeLocked(e.Inode)
		if err != nil {
			return Attr{}, err
		}
		return t.exposeLocked(n, inode, e.Name), nil
	}
	return t.Commits.ViewLocked().Scan(t.keys.Of(meta.EntryKind, inode), t.keys.EntriesFrom(inode, after+1), func(key string, value []byte) (err error) {
		e.Name = meta.EntryName(key)
		e.Cookie = meta.Cookie(e.Name)
		if e.Entry, err = meta.DecodeEntry(value); err == nil && !visit(e, expose) {
			return meta.ErrStop
		}
		return err
	})
}
