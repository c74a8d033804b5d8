package check

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// lostInodes is how many numbers are skipped when the record of those handed out is lost.
const lostInodes = 1 << 26

func (v *volume) readCounters() error {
	value, found, err := v.db.Get(v.keys.All(meta.CountersKind))
	if err != nil {
		return err
	}
	if v.hasStored = found && json.Unmarshal(value, &v.stored) == nil; !v.hasStored {
		v.stored = meta.Counters{}
		if v.keyCount[v.id] > 0 {
			v.found(badRecord, 0, "count anew", "its counters are damaged or missing")
		}
		return nil
	}
	if v.stored.ReservedInodes < v.stored.NextInode {
		v.found(badCounters, 0, "raise the limit", "inode numbers are reserved up to %d, but the next is %d", v.stored.ReservedInodes, v.stored.NextInode)
	}
	return nil
}

// fixNextInode chooses the first free inode number, once all those in use are known. It is stored
// before any repair that depends on it, with a note that the rest must be counted again.
func (v *volume) fixNextInode() error {
	if v.hasStored && v.restored == nil && len(v.rows) > 0 {
		if last := v.rows[len(v.rows)-1].number; last >= v.stored.NextInode {
			v.found(badCounters, 0, "raise it", "the next inode number is given as %d, but %d is in use", v.stored.NextInode, last)
		}
	}
	next := max(v.highest+1, v.stored.NextInode, v.stored.ReservedInodes, meta.RootInode+1)
	if v.restored != nil {
		next += v.restored.SkipInodes
	} else if !v.hasStored {
		next += lostInodes
	}
	v.counted.NextInode = next
	v.counted.NextAddress = v.stored.NextAddress
	// Each stray may need a number, and lost+found one.
	limit := next + uint64(len(v.strays)) + 1
	v.w.put(v.keys.All(meta.CountersKind), meta.Counters{NextInode: limit, ReservedInodes: limit, NextAddress: v.stored.NextAddress})
	return v.w.flush()
}

func (v *volume) newNumber() uint64 {
	v.counted.NextInode++
	return v.counted.NextInode - 1
}

// count adds a record to the totals.
func (v *volume) count(n *meta.Inode) {
	if v.counted.Inodes++; !n.IsDir() && n.Links > 1 {
		v.counted.Inodes += int64(n.Links - 1)
	}
	v.counted.XattrBytes += int64(n.XattrBytes)
	if n.Backing != 0 {
		f := v.counted.Backings[n.Backing]
		if f.Bytes, f.Files = f.Bytes+n.Used, f.Files+1; n.Flags&meta.Lost != 0 {
			f.Lost++
		}
		v.counted.Backings[n.Backing] = f
	}
	var start int64
	for _, p := range n.Spans {
		v.counted.NextAddress, start = max(v.counted.NextAddress, p.Address+p.End-start), p.End
	}
}

func (v *volume) checkCounters() error {
	// Totals that differ after other damage are no news, and an unclean stop leaves them to be counted.
	if v.stored.Clean && v.Count == 0 && !v.drifted && v.w == nil {
		v.compareTotals()
	}
	v.counted.ReservedInodes, v.counted.Clean = v.counted.NextInode, true
	for _, s := range v.sortedBackings() {
		if s.dir == nil {
			f := v.counted.Backings[s.id]
			f.Unswept = true
			v.counted.Backings[s.id] = f
		}
	}
	if err := v.syncBackings(); err != nil {
		return err
	}
	v.w.put(v.keys.All(meta.CountersKind), v.counted)
	return nil
}

func (v *volume) compareTotals() {
	compare := func(stored, counted int64, what string, args ...any) {
		if stored != counted {
			v.found(badCounters, 0, "correct the total", what+" are given as %d, but add up to %d", append(args, stored, counted)...)
		}
	}
	compare(v.stored.Inodes, v.counted.Inodes, "its inodes and names")
	compare(v.stored.XattrBytes, v.counted.XattrBytes, "the bytes of its extended attributes")
	either := maps.Clone(v.counted.Backings)
	maps.Copy(either, v.stored.Backings)
	for _, id := range slices.Sorted(maps.Keys(either)) {
		stored, counted := v.stored.Backings[id], v.counted.Backings[id]
		compare(stored.Bytes, counted.Bytes, "its bytes on backing %s", v.backingName(id))
		compare(stored.Files, counted.Files, "its files on backing %s", v.backingName(id))
	}
}
