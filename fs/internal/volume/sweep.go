package volume

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// sweep makes the records agree with the site's data files, after a crash or a loss of the disk
// that may have undone unsynced changes on either side. The site is lost meanwhile.
func (s *site) sweep() error {
	v, started, durable := s.volume, time.Now(), meta.Footprint{DurableUntil: s.durableUntil.Load()}
	var placed []uint64
	err := v.eachInode(func(a Attr) error {
		if v.closing.Load() {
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
			for _, n := range v.holdAll([]uint64{a.Number}) {
				v.setLost(n, s, true)
				v.release(new(Caller), n)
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
		if err := s.settleStray(id); !errors.Is(err, syscall.ENOENT) {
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
	f, err := s.disk.Dir.CreateFile(backing.FileID{Volume: s.volume.id, Inode: inode})
	if err != nil {
		return s.correct(inode, nil)
	}
	f.Close()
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
	v := s.volume
	n, err := v.hold(inode)
	if errors.Is(err, syscall.ENOENT) {
		return nil
	} else if err != nil {
		return err
	}
	defer v.release(new(Caller), n)
	defer v.notifyChanged(inode)
	n.io.Lock()
	defer n.io.Unlock()
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case n.site == nil && info != nil:
		n.site, n.Backing = s, s.disk.ID
		s.files.Add(1)
	case n.site != s:
		return nil
	}
	var used int64
	if info != nil {
		n.Size, used, n.Flags = measure(&n.Inode, *info)
	} else {
		n.site, n.Backing, n.Size, n.Flags = nil, 0, 0, n.Flags&meta.Pinned
		s.files.Add(-1)
	}
	v.setUsedLocked(n, s, used, 0)
	v.touchLocked(n)
	n.vitalBatch = n.batch
	return nil
}

// settleStray deals with a data file that no record places here. A power cut can leave one, of a file
// whose creation never became durable; but so can a database that has lost more. So only an empty one is deleted.
func (s *site) settleStray(id backing.FileID) error {
	v := s.volume
	v.mu.Lock()
	_, condemned, err := v.journal.Get(v.keys.Garbage(id.Inode, s.disk.ID))
	v.mu.Unlock()
	if err != nil || condemned {
		return err
	}
	a, err := v.GetAttr(id.Inode)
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
