package files

import (
	"errors"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// sweep makes the records agree with the site's data files, after a crash or a loss of the disk
// that may have undone unsynced changes on either side. The site is lost meanwhile.
func (s *site) sweep() error {
	v, started, durable := s.set, s.set.now(), meta.Footprint{DurableUntil: s.durableUntil.Load()}
	var placed []uint64
	err := v.Tree.EachInode(func(a names.Attr) error {
		if v.tasks.Closing() {
			return syscall.EINTR
		}
		if a.Backing != s.disk.ID {
			return nil
		}
		placed = append(placed, a.Number)
		info, err := s.disk.Dir.Stat(backing.FileID{Volume: v.id, Inode: a.Number})
		switch {
		case errors.Is(err, syscall.ENOENT) && durable.CrashExplains(&a.Inode):
			v.log.Info("a file that was never synced has lost its data", "inode", a.Number, "bytes", a.Size)
			return s.startAfresh(a.Number)
		case errors.Is(err, backing.ErrOffline):
			return err
		case errors.Is(err, syscall.ENOENT):
			for _, f := range v.holdAll(a.Number) {
				f.setLost(s, true)
				f.release(task.Daemon())
			}
			return nil
		case err != nil: // using this one file fails; the others must not suffer for it
			v.log.Error("cannot find a file's data", "inode", a.Number, "backing", s.disk.Name, "error", err)
			return nil
		case a.Flags&meta.Lost != 0: // no crash explains its size
			return nil
		}
		if size, used, flags := measure(&a.Inode, info); size == a.Size && used == a.Used && flags == a.Flags {
			return nil
		}
		return s.correct(a.Number, &info)
	})
	if err != nil {
		return err
	}
	seen := len(placed) > 0
	err = s.disk.Dir.List(v.id, func(id backing.FileID) error {
		seen = true
		if _, known := slices.BinarySearch(placed, id.Inode); known {
			return nil
		}
		if err := s.handleStray(id); !errors.Is(err, syscall.ENOENT) {
			return err
		}
		return nil
	})
	if err != nil || !seen {
		return err
	}
	// What was found, or removed, may be in the cache only, and no later start may look again.
	if err = s.disk.Dir.SyncFileSystem(); err == nil {
		s.noteDurable(started)
	}
	return err
}

// startAfresh gives an inode whose data file never reached the disk an empty one. It thus stays
// here, and cannot meet the copy of an unfinished move, which is yet to be deleted elsewhere.
func (s *site) startAfresh(inode uint64) error {
	data, err := s.disk.Dir.CreateFile(backing.FileID{Volume: s.set.id, Inode: inode})
	if err != nil {
		return s.correct(inode, nil)
	}
	data.Close()
	return s.correct(inode, new(backing.FileInfo))
}

// measure is what a record should say, given its data file.
func measure(r *meta.Inode, info backing.FileInfo) (size, used int64, flags meta.Flags) {
	// A backing's own bookkeeping adds a little to a file with no holes.
	dense := wholePages(info.Size)
	if r.Flags&meta.Sparse == 0 && info.Allocated >= info.Size && info.Allocated-dense <= dense/64+4*backing.PageSize {
		return info.Size, dense, r.Flags
	}
	return info.Size, info.Allocated, r.Flags | meta.Sparse
}

// correct records that an inode's data is on the site as info says; or, for nil, that it has none.
func (s *site) correct(inode uint64, info *backing.FileInfo) error {
	v := s.set
	f, err := v.hold(inode)
	if errors.Is(err, syscall.ENOENT) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.release(task.Daemon())
	defer v.notifyChanged(inode)
	f.io.Lock()
	defer f.io.Unlock()
	f.Lock()
	defer f.Unlock()
	switch {
	case f.site == nil && info != nil:
		f.site, f.Backing = s, s.disk.ID
		s.files.Add(1)
	case f.site != s:
		return nil
	}
	var used int64
	if info != nil {
		f.Size, used, f.Flags = measure(&f.Inode, *info)
	} else {
		f.site, f.Backing, f.Size, f.Flags = nil, 0, 0, f.Flags&meta.Pinned
		s.files.Add(-1)
	}
	f.setUsedLocked(s, used, 0)
	f.touchLocked()
	f.MarkVital()
	return nil
}

// handleStray deals with a data file that no record places here. A power cut can leave one, of a file
// whose creation never became durable; but so can a database that has lost more. So only an empty one is deleted.
func (s *site) handleStray(id backing.FileID) error {
	v := s.set
	v.commits.Lock()
	_, isGarbage, err := v.commits.ViewLocked().Get(s.garbageKey(id.Inode))
	v.commits.Unlock()
	if err != nil || isGarbage {
		return err
	}
	a, err := v.Tree.GetAttr(id.Inode)
	info, statErr := s.disk.Dir.Stat(id)
	switch {
	case err != nil && !errors.Is(err, syscall.ENOENT):
		return nil // its record is unreadable, which is for fsck
	case statErr != nil:
		return statErr
	case err == nil && a.IsRegular() && a.Backing == 0: // its first write came after the last commit
		return s.correct(id.Inode, &info)
	case info.Size == 0:
		err = s.disk.Dir.Remove(id)
	default:
		err = s.setAside(id, "no file has it as its data")
	}
	if err != nil { // on a full or read-only disk; it does no harm where it is
		v.log.Warn("a data file that no file has is left in place; 'vsdfs fsck --repair' gives it a name", "inode", id.Inode, "backing", s.disk.Name, "error", err)
	}
	return nil
}
