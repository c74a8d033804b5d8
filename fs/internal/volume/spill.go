package volume

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// withRoom calls change, which may grow n by the given bytes, on the site of n's data. If the
// backing is full it deletes the garbage there, and failing that moves the file to another.
func (v *Volume) withRoom(c *Caller, n *node, bytes int64, change func(*site) error) error {
	var reaped bool
	for spills, waits := 0, 0; ; {
		s, err := v.ensureData(n)
		if err == nil {
			s.catchUp(c)
			err = change(s)
		}
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errMoved):
		case errors.Is(err, errQuota) && v.awaitOrphans(c, waits):
			waits++
		case !full(err):
			return err
		case !reaped:
			reaped = true
			c.willBlock()
			_ = v.settle(c) // if it fails, there is only less room
			for _, d := range v.host.Disks() {
				if v.site(d.ID).responsive() {
					d.Check()
				}
			}
		case s != nil && spills < len(v.host.Disks()) && v.spill(c, n, s, bytes):
			spills++
		default:
			return syscall.ENOSPC
		}
	}
}

// spill moves n off its full backing, and reports whether it is now elsewhere.
func (v *Volume) spill(c *Caller, n *node, from *site, bytes int64) bool {
	done, err := v.claimMove(c, n)
	if err != nil {
		return false
	}
	defer done()
	if n.currentSite() != from {
		return true
	}
	a := n.attr()
	if a.Flags&meta.Pinned != 0 {
		return false
	}
	for _, to := range v.welcoming(a.Used + bytes) {
		if to == from {
			continue
		}
		// A program is waiting, so this move runs in its volume's own time.
		if err := v.move(c, n, to, true, nil); err != nil {
			v.log.Warn("cannot spill a file", "inode", n.inode, "from", from.disk.Name, "to", to.disk.Name, "error", err)
			continue
		}
		v.log.Info("spilled a file off a full backing", "inode", n.inode, "bytes", a.Used, "from", from.disk.Name, "to", to.disk.Name)
		return true
	}
	return false
}
