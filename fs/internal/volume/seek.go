package volume

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Seek is lseek(2) with SEEK_DATA or SEEK_HOLE on an open file.
func (v *Volume) Seek(c *Caller, inode uint64, off int64, whence int) (int64, error) {
	n, err := v.opened(inode)
	if err != nil {
		return 0, err
	} else if whence != unix.SEEK_DATA && whence != unix.SEEK_HOLE {
		return 0, syscall.EINVAL
	}
	revealed := v.revealData(c, n) == nil
	for {
		a, s := n.attr(), n.currentSite()
		if off < 0 || off >= a.Size || s == nil {
			return 0, syscall.ENXIO
		}
		// Calling it all data is always safe. The backing would take for holes what a lost file lacks, and
		// space that was preallocated and has been stored to.
		if !revealed || a.Flags&meta.Lost != 0 || a.Flags&meta.Sparse == 0 && n.mappable() {
			if whence == unix.SEEK_HOLE {
				return a.Size, nil
			}
			return off, nil
		}
		if found, err := v.seek(n, s, off, whence); !errors.Is(err, errMoved) {
			return found, err
		}
	}
}

func (v *Volume) seek(n *node, s *site, off int64, whence int) (int64, error) {
	if err := v.share(n, s); err != nil {
		return 0, err
	}
	defer n.io.RUnlock()
	if err := n.intact(); err != nil { // opening it has just found that out
		return 0, err
	}
	return n.file.Find(off, whence)
}
