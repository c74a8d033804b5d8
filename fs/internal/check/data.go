package check

import (
	"fmt"
	"strconv"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const toLostFound = "put it in lost+found"

// What the next start does by itself.
const (
	pendingGarbage = "data files to delete"
	pendingOrphans = "deleted files that were still open"
	pendingRecords = "records to correct from their data files"
	pendingStrays  = "data files that no committed record has"
)

func (v *volume) backingName(id uint32) string {
	if s := v.backings[id]; s != nil {
		return strconv.Quote(s.Name)
	}
	return fmt.Sprint(id)
}

// listData sorts the data files into those that their records place there, and strays.
func (v *volume) listData() error {
	for _, s := range v.present() {
		err := s.dir.List(v.id, func(id backing.FileID) error {
			v.highest = max(v.highest, id.Inode)
			if r := v.row(id.Inode); r != nil && r.backing == s.id {
				r.marks |= hasData
			} else {
				v.strays = append(v.strays, copyID{id.Inode, s.id})
			}
			return v.ctx.Err()
		})
		if err != nil && v.ctx.Err() == nil && v.w == nil {
			v.found(missingData, 0, "", "its files on backing %q cannot be listed: %v", s.Name, err)
		} else if err != nil {
			return err
		}
	}
	return v.fixNextInode()
}

// dataLost reports whether r's data file is known not to be where its record says.
func (v *volume) dataLost(r *row) bool {
	s := v.backings[r.backing]
	return r.backing != 0 && !r.is(hasData) && (s == nil || s.dir != nil)
}

// neverSynced reports whether a crash explains the loss of r's data file.
func (v *volume) neverSynced(r *row) bool {
	return v.restored == nil && !r.is(anchored) && v.backings[r.backing] != nil && v.unswept(r.backing)
}

// readGarbage keeps the orders to delete a data file that can be trusted.
func (v *volume) readGarbage() error {
	return v.scan(v.keys.All(meta.GarbageKind), func(key string, _ []byte) error {
		id := copyID{meta.KeyInode(key), meta.KeyID(key)}
		switch r := v.row(id.inode); {
		case v.restored != nil: // the file may have become the only copy since
		case id.backing == 0 || id.backing > v.store.LastBacking || r == nil && v.hasStored && id.inode >= v.stored.NextInode:
			v.found(strayKey, id.inode, "remove the key", "a garbage key names a file that never was, on backing %s", v.backingName(id.backing))
		case r != nil && (r.backing == id.backing || r.is(rebuilt) || v.dataLost(r) && v.backings[r.backing] != nil && !v.neverSynced(r)):
			v.found(liveGarbage, id.inode, "remove the key", "its only data, on backing %s, is marked as garbage", v.backingName(id.backing))
		default:
			v.garbage[id] = true
			v.pending[pendingGarbage]++
			return nil
		}
		v.w.remove(key)
		return nil
	})
}

// placeStrays finds an inode for every data file that has none: its own if that lacks data, or
// else a new one, which reconnect will put in lost+found.
func (v *volume) placeStrays() error {
	var added []row
	taken := map[uint64]bool{}
	for _, id := range v.strays {
		r := v.row(id.inode)
		switch {
		case v.garbage[id]:
			continue
		case v.w == nil && v.leftByCrash(id, r):
			v.pending[pendingStrays]++
			continue
		case r != nil && r.is(spoilt) && r.mode == 0:
			r.mode, r.backing, r.marks = privateFile, id.backing, r.marks|hasData
			continue
		case r != nil && r.isRegular() && (r.backing == 0 || v.dataLost(r)):
			if r.backing != 0 || v.restored == nil {
				v.found(movedData, id.inode, "record that", "its data is on backing %s", v.backingName(id.backing))
			}
			r.backing, r.marks = id.backing, r.marks|hasData|unaccounted
			continue
		}
		number := id.inode
		if r != nil || taken[number] {
			number = v.newNumber()
			if v.w != nil {
				if err := v.backings[id.backing].dir.Renumber(backing.FileID{Volume: v.id, Inode: id.inode}, number); err != nil {
					return err
				}
			}
			v.found(strayData, id.inode, fmt.Sprintf("%s as #%d", toLostFound, number), "backing %s has a second data file of its number", v.backingName(id.backing))
			added = append(added, row{number: number, mode: privateFile, backing: id.backing, marks: rebuilt | hasData | touched})
			continue
		}
		taken[number] = true
		added = append(added, row{number: number, mode: privateFile, backing: id.backing, marks: rebuilt | hasData})
	}
	v.strays = nil
	v.addRows(added)
	return nil
}

// leftByCrash reports whether a stray is what an unclean stop or a backing's absence leaves.
func (v *volume) leftByCrash(id copyID, r *row) bool {
	switch {
	case !v.unswept(id.backing):
		return false
	case r != nil: // its first write came after the last commit
		return r.isRegular() && r.backing == 0 && !r.is(rebuilt)
	}
	// A backing that was away during the recovery still has the files of earlier reservations.
	return id.inode < v.stored.ReservedInodes && (id.inode >= v.stored.NextInode || v.stored.Backings[id.backing].Unswept)
}

// compareData brings a regular file's record in line with its data file.
func (v *volume) compareData(r *row, n *meta.Inode) {
	s := v.backings[r.backing]
	switch {
	case r.backing == 0:
		if n.Size != 0 || n.Used != 0 {
			v.found(missingData, r.number, "make it empty", "it should have %d bytes, but has no data file", n.Size)
			empty(n)
		}
	case s == nil && r.backing <= v.store.LastBacking:
		v.lose(r, "its data went with a backing that was removed; delete it, and restore it from a backup")
	case s == nil:
		v.found(lostBacking, r.number, "make it empty", "its %d bytes are on backing %d, which never was", n.Size, r.backing)
		empty(n)
	case s.dir == nil:
	case r.is(hasData):
		v.compareDataFile(r, n, s)
	case v.neverSynced(r) || r.is(orphaned) && v.restored != nil:
		v.pending[pendingRecords]++
		v.drifted = true
		empty(n)
	default:
		v.found(missingData, r.number, "make it empty", "its %d bytes are missing from backing %q", n.Size, s.Name)
		v.report.LostFiles++
		empty(n)
	}
}

func (v *volume) lose(r *row, problem string) {
	v.found(lostData, r.number, "", "%s", problem)
	v.report.LostFiles++
}

func empty(n *meta.Inode) { n.Backing, n.Size, n.Used, n.Flags = 0, 0, 0, n.Flags&meta.Pinned }

func (v *volume) compareDataFile(r *row, n *meta.Inode, s *knownBacking) {
	id := backing.FileID{Volume: v.id, Inode: r.number}
	n.Backing = s.id
	info, err := s.dir.Stat(id)
	if err != nil {
		if !r.is(rebuilt) { // one that is yet to be renumbered is not there
			v.found(missingData, r.number, "", "its data on backing %q cannot be read: %v", s.Name, err)
		}
		return
	}
	// A restored record knows of no write since the dump. A move renews a data file's time too.
	resized, lost := n.Size != info.Size, n.Flags&meta.Lost != 0
	if lost && !resized {
		v.drifted = true // its data is back, which the daemon notices when it is opened
	}
	n.Flags &^= meta.Lost
	if r.is(rebuilt) || v.restored != nil && v.restored.SkipInodes > 0 && (resized || !r.is(unaccounted)) {
		if at, err := s.dir.Modified(id); err == nil && (r.is(rebuilt) || resized || at.After(v.restored.Time)) {
			n.Mtime = meta.Time{Sec: at.Unix(), Nsec: uint32(at.Nanosecond())}
			n.Ctime = n.Mtime
		}
	}
	pages := extent.RoundUp(info.Size, backing.PageSize)
	sparse := n.Flags&meta.Sparse != 0
	switch {
	case !resized && (sparse && near(n.Used, info.Allocated) || !sparse && n.Used == pages):
		return
	case r.is(rebuilt|unaccounted) || v.restored != nil:
	case v.unswept(s.id) && !lost:
		v.pending[pendingRecords]++
		v.drifted = true
	case resized:
		v.found(wrongSize, r.number, "take the data file's size", "it should have %d bytes, but its data file on backing %q has %d", n.Size, s.Name, info.Size)
		if info.Size < n.Size {
			v.report.LostFiles++
		}
	default:
		v.found(wrongSpace, r.number, "correct that", "it counts %d bytes against the quota, but takes %d", n.Used, info.Allocated)
	}
	if n.Size, n.Used = info.Size, pages; sparse || info.Allocated < info.Size || !near(pages, info.Allocated) {
		n.Used, n.Flags = info.Allocated, n.Flags|meta.Sparse
	}
}

// near allows for a backing's own bookkeeping, which differs from one file system to the next
// and is final only once the data is written out.
func near(a, b int64) bool { return max(a, b)-min(a, b) <= max(a, b)/16+64*backing.PageSize }
