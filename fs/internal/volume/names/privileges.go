package names

import (
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

const capabilityXattr = "security.capability"

// privilegesLost is the bits of a file's mode that a change of its owner or contents by c clears.
// Without group execute setgid grants nothing, and stays if c could have set it.
func privilegesLost(c *task.Caller, mode, gid uint32) uint32 {
	bits := mode & (syscall.S_ISUID | syscall.S_ISGID)
	if mode&syscall.S_IFMT == syscall.S_IFDIR {
		return 0
	}
	if bits&syscall.S_ISGID != 0 && mode&syscall.S_IXGRP == 0 && (c.InGroup(gid) || c.Capable(unix.CAP_FSETID)) {
		bits &^= syscall.S_ISGID
	}
	return bits
}

// DropPrivileges precedes a change of n's contents. setID says whether the caller may be one that
// loses the setuid and setgid bits; capabilities, that the kernel has not removed those.
func (t *Tree) DropPrivileges(c *task.Caller, n *Node, setID func() bool, capabilities bool) error {
	n.Lock()
	mode, gid := n.Mode, n.GID
	capabilities = capabilities && n.XattrBytes > 0 && !n.noCapabilities
	n.Unlock()
	var bits uint32
	if mode&(syscall.S_ISUID|syscall.S_ISGID) != 0 && setID() {
		bits = privilegesLost(c, mode, gid)
	}
	if bits == 0 && !capabilities {
		return nil
	}
	defer t.Changed(n.Number)
	if err := t.begin(c, false); err != nil {
		return err
	}
	defer t.Commits.End()
	old, err := t.xattrLocked(n, capabilityXattr)
	if err != nil {
		return err
	}
	if bits != 0 || old != nil {
		t.updateLocked(n, func(r *meta.Inode) {
			if r.Mode &^= bits; old != nil {
				t.putXattrLocked(n.Number, r, capabilityXattr, old, nil)
			}
			n.MarkVital()
		})
	}
	n.Lock()
	n.noCapabilities = true
	n.Unlock()
	return nil
}
