package files

import (
	"errors"
	"math"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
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
	// changeBytes is what one change is taken to add to the reference's journal.
	changeBytes = 512
)

var everything = extent.Range{End: math.MaxInt64}

// metadataWork is the logging of the given number of changes, which allocate or free bytes.
func metadataWork(changes int, bytes int64) qos.Work {
	size := int64(changes)*changeBytes + min(bytes, 1<<40)/allocationRatio
	return qos.Work{Request: learn.Request{Op: learn.Write, Size: size}, Kind: qos.Metadata}
}

// reshape calls change with f.io held alone, and in a turn if it affects many bytes.
func (f *File) reshape(c *task.Caller, s *site, bytes int64, change func() error) error {
	locked := func() error {
		if err := f.lockAlone(s); err != nil {
			return err
		}
		defer f.io.Unlock()
		return change()
	}
	// After a crash, a file that is shorter than its barrier says would be taken for damaged.
	if err := f.set.commits.AwaitBarrier(c, &f.Record); errors.Is(err, syscall.EINTR) {
		return err
	}
	defer f.set.commits.AwaitLog(c)
	if bytes < smallReshape {
		return locked() // the commit pays for it
	}
	return s.inTurn(c, s.queue, metadataWork(1, bytes), locked)
}

// applyShape does op on f's data file, and on its copy if it is being moved.
func (f *File) applyShape(op func(*backing.File) error) error {
	f.set.Tree.StampWrite(f.Node)
	err := op(f.data)
	f.Lock()
	f.changedLocked()
	f.Unlock()
	if m := f.move.Load(); m != nil {
		if err != nil { // it may have done a part, which the copy cannot repeat
			return errors.Join(err, m.Fail(err))
		}
		return m.Fail(op(m.File))
	}
	return err
}

// remeasure takes f's size and space from its data file. The caller holds f.io alone.
func (f *File) remeasure(s *site, sparse bool, claimed int64) error {
	info, err := f.data.Info()
	f.Lock()
	defer f.Unlock()
	if err != nil {
		f.set.unclaim(s, claimed)
		return err
	}
	f.Size, f.grown = info.Size, true
	f.forgetUnstoredLocked(extent.Range{Start: f.Size, End: math.MaxInt64})
	used := wholePages(f.Size)
	if f.Flags &^= meta.Sparse; sparse {
		f.Flags |= meta.Sparse
		used = info.Allocated
	}
	f.touchLocked()
	f.setUsedLocked(s, used, claimed)
	return nil
}

// Truncate gives a regular file a new size, whether it is open or not.
func (v *Set) Truncate(c *task.Caller, inode uint64, size int64) error {
	f, err := v.hold(inode)
	if err != nil {
		return err
	}
	defer f.release(c)
	a := f.Attr()
	switch {
	case size < 0:
		return syscall.EINVAL
	case size > maxFileBytes:
		return syscall.EFBIG
	case size == 0 && a.Backing == 0:
		return nil
	}
	return f.withRoom(c, 0, func(s *site) error {
		return f.reshape(c, s, min(a.Size-size, a.Used), func() error {
			if size == 0 {
				f.setLost(s, false) // nothing of it is wanted
			} else if err := f.intact(); err != nil {
				return err
			}
			a := f.Attr()
			sparse := a.Flags&meta.Sparse != 0
			if size == a.Size && !sparse {
				return nil
			}
			err := f.applyShape(func(f *backing.File) error { return f.Truncate(size) })
			if err == nil {
				s.dirty.Discard(f, extent.Range{Start: wholePages(size), End: math.MaxInt64})
			}
			sparse = sparse && (size > 0 || err != nil) || size > wholePages(a.Size)
			return errors.Join(err, f.remeasure(s, sparse, 0))
		})
	})
}

// Allocate is fallocate(2) on an open file, with the modes that FUSE passes on.
func (f *File) Allocate(c *task.Caller, mode uint32, off, length int64) error {
	switch {
	case mode&^(unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_ZERO_RANGE) != 0:
		return syscall.EOPNOTSUPP
	case off < 0 || length <= 0:
		return syscall.EINVAL
	case length > maxFileBytes-off:
		return syscall.EFBIG
	}
	// The kernel leaves this to us, and has no flag to say when.
	if err := f.set.Tree.DropPrivileges(c, f.Node, func() bool { return !c.Capable(unix.CAP_FSETID) }, false); err != nil {
		return err
	}
	r := extent.Range{Start: off, End: off + length}
	punch := mode&unix.FALLOC_FL_PUNCH_HOLE != 0
	return f.withRoom(c, length, func(s *site) error {
		return f.reshape(c, s, length, func() (err error) {
			if err := f.intact(); err != nil {
				return err
			}
			var claimed int64
			if !punch {
				if claimed, err = f.claimAllocation(s, r); err != nil {
					return err
				}
			}
			a := f.Attr()
			err = f.applyShape(func(f *backing.File) error { return f.Allocate(mode, off, length) })
			if full(err) && r.End > a.Size { // give back the part that it did get
				_ = f.applyShape(func(f *backing.File) error { return f.Truncate(a.Size) })
			}
			end := wholePages(a.Size)
			sparse := a.Flags&meta.Sparse != 0 || err == nil && (punch || off > end || mode&unix.FALLOC_FL_KEEP_SIZE != 0 && r.End > end)
			return errors.Join(err, f.remeasure(s, sparse, claimed))
		})
	})
}

// claimAllocation is claimFor, but does not let a request that cannot succeed fill the backing
// under its neighbours even for a moment.
func (f *File) claimAllocation(s *site, r extent.Range) (int64, error) {
	if least := r.Len() - f.Attr().Used; least > f.set.Tree.Quota.Room() {
		return 0, errQuota
	} else if least > s.disk.Free() {
		return 0, syscall.ENOSPC
	}
	return f.claimFor(s, r)
}
