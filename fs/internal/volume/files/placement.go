package files

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A Placement is where a regular file's data is.
type Placement struct {
	Inode   uint64
	Backing string // where its data is, or would go
	Bytes   int64
	Pinned  bool
	Lost    bool
}

func (v *Set) placementOf(a names.Attr) Placement {
	id := a.Backing
	if id == 0 {
		id = v.settings.Load().Home
	}
	d := v.site(id).disk
	lost := a.Backing != 0 && (d.Removed.Load() || a.Flags&meta.Lost != 0)
	return Placement{Inode: a.Number, Backing: d.Name, Bytes: a.Used, Pinned: a.Flags&meta.Pinned != 0, Lost: lost}
}

// Placement describes a regular file.
func (v *Set) Placement(inode uint64) (Placement, error) {
	a, err := v.Tree.GetAttr(inode)
	if errors.Is(err, syscall.ENOENT) || err == nil && !a.IsRegular() {
		return Placement{}, ErrNotFound
	}
	return v.placementOf(a), err
}

// Placements visits every file that has data, with or without a name.
func (v *Set) Placements(visit func(Placement) error) error {
	return v.Tree.EachInode(func(a names.Attr) error {
		if a.Backing == 0 {
			return nil
		}
		return visit(v.placementOf(a))
	})
}

// Pin sets or clears a file's mark against moves that nobody ordered, durably.
func (v *Set) Pin(inode uint64, pinned bool) error {
	f, err := v.hold(inode)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.EISDIR) || errors.Is(err, syscall.EINVAL) {
		return ErrNotFound
	} else if err != nil {
		return err
	}
	c := task.Daemon()
	defer f.release(c)
	if err := f.setPin(c, pinned); err != nil {
		return err
	}
	return v.commits.Commit(c, false)
}

func (f *File) setPin(c *task.Caller, pinned bool) error {
	commits := f.set.commits
	if err := commits.Begin(c, false); err != nil {
		return err
	}
	defer commits.End()
	commits.UpdateLocked(&f.Record, func() {
		if f.Flags &^= meta.Pinned; pinned {
			f.Flags |= meta.Pinned
		}
	})
	return nil
}
