package volume

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// These operations need both a file's names and its data. Any other is a method of one of the two.

// Stat is GetAttr for a program, whose count of blocks must include what it has stored to a mapping.
func (v *Volume) Stat(c *task.Caller, inode uint64) (names.Attr, error) {
	a, err := v.Names.GetAttr(inode)
	if err != nil || !a.Provisional {
		return a, err
	}
	if f, err := v.Files.Opened(inode); err == nil {
		return f.Stat(c), nil
	}
	return v.Names.GetAttr(inode)
}

// SetAttr changes a file's attributes and returns them.
func (v *Volume) SetAttr(c *task.Caller, inode uint64, change names.AttrChange) (names.Attr, error) {
	if change.Size != nil { // the kernel holds its write-back until it has the answer
		if err := v.Files.Truncate(c, inode, *change.Size); err != nil {
			return names.Attr{}, err
		}
	} else if change.Mtime != nil { // earlier stores to a mapping would set the time when they arrive
		if err := v.writeBack(c, inode); err != nil {
			return names.Attr{}, err
		}
	}
	return v.Names.SetAttr(c, inode, change)
}

// writeBack fails only if the caller has gone.
func (v *Volume) writeBack(c *task.Caller, inode uint64) error {
	if f, err := v.Files.Opened(inode); err == nil && errors.Is(f.WriteBack(c), syscall.EINTR) {
		return syscall.EINTR
	}
	return nil
}

// Rename is renameat2(2).
func (v *Volume) Rename(c *task.Caller, from, to names.Name, flags uint32) error {
	nodes := [...]*names.Node{v.Names.Peek(from), v.Names.Peek(to)}
	// A file that replaces another must be whole by then, with what was stored to its mappings.
	for i, n := range nodes {
		if nodes[0] != nil && nodes[1] != nil && (i == 0 || flags&unix.RENAME_EXCHANGE != 0) {
			if err := v.Files.WillReplace(c, n.Number); err != nil {
				return err
			}
		}
	}
	err := v.Names.Rename(c, from, to, flags)
	for _, n := range nodes {
		if err == nil && n != nil && from.Parent != to.Parent && n.TakeListed() {
			v.Files.EvictListing(c, n.Number) // it has ".." in it
		}
	}
	return err
}
