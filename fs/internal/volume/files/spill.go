package files

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// withRoom calls change, which may grow f by the given bytes, on the site of f's data. If the
// backing is full it deletes the garbage there, and failing that moves the file to another.
func (f *File) withRoom(c *task.Caller, bytes int64, change func(*site) error) error {
	var reclaimed bool
	for spills, waits := 0, 0; ; {
		s, err := f.ensureData()
		if err == nil {
			s.limitGarbage(c)
			err = change(s)
		}
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errMoved):
		case errors.Is(err, errQuota) && f.set.Tree.AwaitOrphans(c, waits):
			waits++
		case !full(err):
			return err
		case !reclaimed:
			reclaimed = true
			c.WillBlock()
			f.set.reclaimSpace(c)
			for _, d := range f.set.host.Disks() {
				if f.set.site(d.ID).responsive() {
					d.Check()
				}
			}
		case s != nil && spills < len(f.set.host.Disks()) && f.spill(c, s, bytes):
			spills++
		default:
			return syscall.ENOSPC
		}
	}
}

// spill moves f off its full backing, and reports whether it is now elsewhere.
func (f *File) spill(c *task.Caller, from *site, bytes int64) bool {
	done, err := f.beginMove(c)
	if err != nil {
		return false
	}
	defer done()
	if f.currentSite() != from {
		return true
	}
	a := f.Attr()
	if a.Flags&meta.Pinned != 0 {
		return false
	}
	for _, to := range f.set.welcoming(a.Used + bytes) {
		if to == from {
			continue
		}
		// A program is waiting, so this move runs in its volume's own time.
		if err := f.moveTo(c, to, true, nil); err != nil {
			f.set.log.Warn("cannot spill a file", "inode", f.Number, "from", from.disk.Name, "to", to.disk.Name, "error", err)
			continue
		}
		f.set.log.Info("spilled a file off a full backing", "inode", f.Number, "bytes", a.Used, "from", from.disk.Name, "to", to.disk.Name)
		return true
	}
	return false
}
