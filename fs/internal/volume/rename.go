package volume

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A name is one side of a rename.
type name struct {
	dir, node *node // node is nil if the name is free
	text      string
	attr      Attr
}

func (v *Volume) nameLocked(parent uint64, text string) (n name, err error) {
	n.text = text
	if n.dir, n.node, err = v.childLocked(parent, text); n.node != nil {
		n.attr = n.node.attr()
	}
	return n, err
}

// Rename is renameat2(2). The kernel has checked that no directory moves into itself.
func (v *Volume) Rename(c *Caller, oldParent uint64, oldName string, newParent uint64, newName string, flags uint32) error {
	if flags&^(unix.RENAME_NOREPLACE|unix.RENAME_EXCHANGE|unix.RENAME_WHITEOUT) != 0 {
		return syscall.EINVAL
	}
	// A file that replaces another must be whole by then, with what was stored to its mappings.
	from, to := v.peek(oldParent, oldName), v.peek(newParent, newName)
	if from != nil && to != nil {
		arriving := []*node{from}
		if flags&unix.RENAME_EXCHANGE != 0 {
			arriving = append(arriving, to)
		}
		if err := v.writeBack(c, arriving...); errors.Is(err, syscall.EINTR) {
			return err
		}
	}
	err := v.rename(c, oldParent, oldName, newParent, newName, flags)
	for _, n := range [...]*node{from, to} {
		if err == nil && n != nil && oldParent != newParent {
			v.evictListing(c, n) // it has ".." in it
		}
	}
	return err
}

// peek returns the node that a name stands for, if any, without holding it.
func (v *Volume) peek(parent uint64, name string) *node {
	v.mu.Lock()
	defer v.unlock()
	_, n, _ := v.childLocked(parent, name) // the rename itself reports what is wrong
	return n
}

func (v *Volume) rename(c *Caller, oldParent uint64, oldName string, newParent uint64, newName string, flags uint32) error {
	if err := v.begin(c, flags&unix.RENAME_WHITEOUT != 0); err != nil {
		return err
	}
	defer v.end()
	from, err := v.nameLocked(oldParent, oldName)
	if err != nil {
		return err
	}
	to, err := v.nameLocked(newParent, newName)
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
		v.exchangeLocked(from, to)
		return nil
	}
	return v.replaceLocked(c, from, to, flags&unix.RENAME_WHITEOUT != 0)
}

func (v *Volume) exchangeLocked(a, b name) {
	now := v.now()
	v.removeEntryLocked(a.dir, a.text, a.attr, now)
	v.removeEntryLocked(b.dir, b.text, b.attr, now)
	v.arriveLocked(a, b, now)
	v.arriveLocked(b, a, now)
}

func (v *Volume) replaceLocked(c *Caller, from, to name, leaveWhiteout bool) (err error) {
	if to.node != nil {
		if err := removable(to.attr, from.attr.IsDir()); err != nil {
			return err
		}
	}
	var whiteout *node
	var lists inherited
	if leaveWhiteout {
		if whiteout, lists, err = v.newNodeLocked(c, from.dir, NewFile{Mode: syscall.S_IFCHR}); err != nil {
			return err
		}
	}
	now := v.now()
	v.removeEntryLocked(from.dir, from.text, from.attr, now)
	if to.node != nil {
		v.removeEntryLocked(to.dir, to.text, to.attr, now)
		v.unlinkLocked(to.node, now)
	}
	v.arriveLocked(from, to, now)
	if whiteout != nil {
		v.bearLocked(whiteout, lists)
		v.addEntryLocked(from.dir, from.text, whiteout.attr(), now)
	}
	return nil
}

// arriveLocked gives the file that had the name from the name to.
func (v *Volume) arriveLocked(from, to name, now meta.Time) {
	v.addEntryLocked(to.dir, to.text, from.attr, now)
	from.node.foundAs = entryName{to.dir.inode, to.text}
	v.updateLocked(from.node, func(r *meta.Inode) {
		if r.Ctime = now; r.IsDir() {
			r.Parent = to.dir.inode
		}
	})
	if to.node != nil {
		v.addBarrierLocked(from.node, to.node.inode)
	}
}
