package names

import (
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A side is one of the two names of a rename.
type side struct {
	dir, node *Node // node is nil if the name is free
	text      string
	attr      Attr
}

func (t *Tree) sideLocked(name Name) (n side, err error) {
	n.text = name.Text
	if n.dir, n.node, err = t.childLocked(name.Parent, name.Text); n.node != nil {
		n.attr = n.node.Attr()
	}
	return n, err
}

// Rename is renameat2(2). The kernel has checked that no directory moves into itself.
func (t *Tree) Rename(c *task.Caller, oldName, newName Name, flags uint32) error {
	if flags&^(unix.RENAME_NOREPLACE|unix.RENAME_EXCHANGE|unix.RENAME_WHITEOUT) != 0 {
		return syscall.EINVAL
	}
	if err := t.begin(c, flags&unix.RENAME_WHITEOUT != 0); err != nil {
		return err
	}
	defer t.Commits.End()
	from, err := t.sideLocked(oldName)
	if err != nil {
		return err
	}
	to, err := t.sideLocked(newName)
	switch {
	case err != nil:
		return err
	case from.node == nil, to.node == nil && flags&unix.RENAME_EXCHANGE != 0:
		return syscall.ENOENT
	case to.node != nil && flags&unix.RENAME_NOREPLACE != 0:
		return syscall.EEXIST
	case from.node == to.node:
		return nil
	case flags&unix.RENAME_EXCHANGE != 0:
		t.exchangeLocked(from, to)
		return nil
	}
	return t.replaceLocked(c, from, to, flags&unix.RENAME_WHITEOUT != 0)
}

func (t *Tree) exchangeLocked(a, b side) {
	now := t.now()
	t.removeEntryLocked(a.dir, a.text, a.attr, now)
	t.removeEntryLocked(b.dir, b.text, b.attr, now)
	t.arriveLocked(a, b, now)
	t.arriveLocked(b, a, now)
}

func (t *Tree) replaceLocked(c *task.Caller, from, to side, leaveWhiteout bool) (err error) {
	if to.node != nil {
		if err := removable(to.attr, from.attr.IsDir()); err != nil {
			return err
		}
	}
	var whiteout *Node
	var lists inherited
	if leaveWhiteout {
		if whiteout, lists, err = t.newNodeLocked(c, from.dir, NewFile{Mode: syscall.S_IFCHR}); err != nil {
			return err
		}
	}
	now := t.now()
	t.removeEntryLocked(from.dir, from.text, from.attr, now)
	if to.node != nil {
		t.removeEntryLocked(to.dir, to.text, to.attr, now)
		t.unlinkLocked(to.node, now)
	}
	t.arriveLocked(from, to, now)
	if whiteout != nil {
		t.addNodeLocked(whiteout, lists)
		t.addEntryLocked(from.dir, from.text, whiteout.Attr(), now)
	}
	return nil
}

// arriveLocked gives the file that had the name from the name to.
func (t *Tree) arriveLocked(from, to side, now meta.Time) {
	t.addEntryLocked(to.dir, to.text, from.attr, now)
	from.node.FoundAs = Name{to.dir.Number, to.text}
	t.updateLocked(from.node, func(r *meta.Inode) {
		if r.Ctime = now; r.IsDir() {
			r.Parent = to.dir.Number
		}
	})
	if to.node != nil && from.node.Data != nil {
		from.node.Data.Replaces(to.node.Number)
	}
}
