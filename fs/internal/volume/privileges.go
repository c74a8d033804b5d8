package volume

import (
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const capabilityXattr = "security.capability"

// privilegesLost is the bits of a file's mode that a change of its owner or contents by c clears.
// Without group execute setgid grants nothing, and stays if c could have set it.
func (c *Caller) privilegesLost(mode, gid uint32) uint32 {
	bits := mode & (syscall.S_ISUID | syscall.S_ISGID)
	if mode&syscall.S_IFMT == syscall.S_IFDIR {
		return 0
	}
	if bits&syscall.S_ISGID != 0 && mode&syscall.S_IXGRP == 0 && (c.inGroup(gid) || c.capable(unix.CAP_FSETID)) {
		bits &^= syscall.S_ISGID
	}
	return bits
}

// dropPrivileges precedes a change of n's contents. setID says whether the caller may be one that
// loses the setuid and setgid bits; capabilities, that the kernel has not removed those.
func (v *Volume) dropPrivileges(c *Caller, n *node, setID func() bool, capabilities bool) error {
	n.mu.Lock()
	mode, gid := n.Mode, n.GID
	capabilities = capabilities && n.XattrBytes > 0 && !n.noCapabilities
	n.mu.Unlock()
	var bits uint32
	if mode&(syscall.S_ISUID|syscall.S_ISGID) != 0 && setID() {
		bits = c.privilegesLost(mode, gid)
	}
	if bits == 0 && !capabilities {
		return nil
	}
	defer v.notifyChanged(n.inode)
	if err := v.begin(c, false); err != nil {
		return err
	}
	defer v.end()
	old, err := v.xattrLocked(n, capabilityXattr)
	if err != nil {
		return err
	}
	if bits != 0 || old != nil {
		v.updateLocked(n, func(r *meta.Inode) {
			if r.Mode &^= bits; old != nil {
				v.putXattrLocked(n.inode, r, capabilityXattr, old, nil)
			}
			n.vitalBatch = v.committer.open
		})
	}
	n.mu.Lock()
	n.noCapabilities = true
	n.mu.Unlock()
	return nil
}
