package volume

import (
	"errors"
	"math"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// maxFileBytes bounds a file's size, so that no offset overflows; most backings allow less.
	maxFileBytes = 1 << 60
	// Reshaping fewer bytes than this only touches what the backing has cached, and needs no turn.
	smallReshape = 1 << 20
	// A file system logs about a byte for every allocationRatio that it allocates or frees.
	allocationRatio = 32 << 10
)

var everything = extent.Range{End: math.MaxInt64}

// metadataWork is the logging of the given number of changes, which allocate or free bytes.
func metadataWork(changes int, bytes int64) qos.Work {
	size := int64(changes)*changeBytes + min(bytes, 1<<40)/allocationRatio
	return qos.Work{Request: learn.Request{Op: learn.Write, Size: size}, Kind: qos.Metadata}
}

// reshape calls change with n.io held alone, and in a turn if it affects many bytes.
func (v *Volume) reshape(c *Caller, n *node, s *site, bytes int64, change func() error) error {
	locked := func() error {
		if err := v.seize(n, s); err != nil {
			return err
		}
		defer n.io.Unlock()
		return change()
	}
	defer v.awaitLog(c)
	if bytes < smallReshape {
		return locked() // the commit pays for it
	}
	return s.inTurn(c, s.queue, metadataWork(1, bytes), locked)
}

// applyShape does op on n's data file, and on its copy if it is being moved.
func (v *Volume) applyShape(n *node, op func(*backing.File) error) error {
	v.stampWrite(n)
	err := op(n.file)
	n.mu.Lock()
	n.changedLocked()
	n.mu.Unlock()
	if m := n.move.Load(); m != nil {
		if err != nil { // it may have done a part, which the copy cannot repeat
			return errors.Join(err, m.fail(err))
		}
		return m.fail(op(m.copy))
	}
	return err
}

// remeasure takes n's size and space from its data file. The caller holds n.io alone.
func (v *Volume) remeasure(n *node, s *site, sparse bool, claimed int64) error {
	info, err := n.file.Info()
	n.mu.Lock()
	defer n.mu.Unlock()
	if err != nil {
		v.unclaim(s, claimed)
		return err
	}
	n.Size, n.grown = info.Size, true
	used := wholePages(n.Size)
	if n.Flags &^= meta.Sparse; sparse {
		n.Flags |= meta.Sparse
		used = info.Allocated
	}
	v.touchLocked(n)
	v.setUsedLocked(n, s, used, claimed)
	return nil
}

func (v *Volume) truncate(c *Caller, inode uint64, size int64) error {
	n, err := v.hold(inode)
	if err != nil {
		return err
	}
	defer v.release(c, n)
	a := n.attr()
	switch {
	case a.IsDir():
		return syscall.EISDIR
	case !a.IsRegular() || size < 0:
		return syscall.EINVAL
	case size > maxFileBytes:
		return syscall.EFBIG
	case size == 0 && a.Backing == 0:
		return nil
	}
	return v.withRoom(c, n, 0, func(s *site) error {
		return v.reshape(c, n, s, min(a.Size-size, a.Used), func() error {
			if size == 0 {
				v.setLost(n, s, false) // nothing of it is wanted
			} else if err := n.intact(); err != nil {
				return err
			}
			a := n.attr()
			sparse := a.Flags&meta.Sparse != 0
			if size == a.Size && !sparse {
				return nil
			}
			err := v.applyShape(n, func(f *backing.File) error { return f.Truncate(size) })
			if err == nil {
				s.dirty.discard(n, extent.Range{Start: wholePages(size), End: math.MaxInt64})
			}
			sparse = sparse && (size > 0 || err != nil) || size > wholePages(a.Size)
			return errors.Join(err, v.remeasure(n, s, sparse, 0))
		})
	})
}

// Allocate is fallocate(2) on an open file, with the modes that FUSE passes on.
func (v *Volume) Allocate(c *Caller, inode uint64, mode uint32, off, length int64) error {
	n, err := v.opened(inode)
	switch {
	case err != nil:
		return err
	case mode&^(unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0:
		return syscall.EOPNOTSUPP
	case off < 0 || length <= 0:
		return syscall.EINVAL
	case length > maxFileBytes-off:
		return syscall.EFBIG
	}
	// The kernel leaves this to us, and has no flag to say when.
	if err := v.dropPrivileges(c, n, func() bool { return !c.capable(unix.CAP_FSETID) }, false); err != nil {
		return err
	}
	r := extent.Range{Start: off, End: off + length}
	punch := mode&unix.FALLOC_FL_PUNCH_HOLE != 0
	return v.withRoom(c, n, length, func(s *site) error {
		return v.reshape(c, n, s, length, func() (err error) {
			if err := n.intact(); err != nil {
				return err
			}
			var claimed int64
			if !punch {
				if claimed, err = v.claimAllocation(n, s, r); err != nil {
					return err
				}
			}
			a := n.attr()
			err = v.applyShape(n, func(f *backing.File) error { return f.Allocate(mode, off, length) })
			if full(err) && r.End > a.Size { // give back the part that it did get
				_ = v.applyShape(n, func(f *backing.File) error { return f.Truncate(a.Size) })
			}
			end := wholePages(a.Size)
			sparse := a.Flags&meta.Sparse != 0 || err == nil && (punch || off > end || mode&unix.FALLOC_FL_KEEP_SIZE != 0 && r.End > end)
			return errors.Join(err, v.remeasure(n, s, sparse, claimed))
		})
	})
}

// claimAllocation is claimFor, but does not let a request that cannot succeed fill the backing
// under its neighbours even for a moment.
func (v *Volume) claimAllocation(n *node, s *site, r extent.Range) (int64, error) {
	if least := r.Len() - n.attr().Used; least > v.room() {
		return 0, errQuota
	} else if least > s.disk.Free() {
		return 0, syscall.ENOSPC
	}
	return v.claimFor(n, s, r)
}
