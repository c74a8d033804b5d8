package check

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A row is what is kept in memory of one inode.
type row struct {
	number uint64
	parent uint64 // as recorded
	holder uint64 // a directory that has a name for it; 0 for none

	names, entries, subdirs uint32 // as counted
	xattrBytes              uint32
	backing                 uint32 // where its data is
	mode                    uint16
	marks                   marks
}

type marks uint16

const (
	rebuilt     marks = 1 << iota // it has no usable record, and gets a new one
	spoilt                        // its record is there, but damaged
	unlinked                      // its record says that it has no name
	anchored                      // no crash explains the absence of its data file
	hasData                       // its data file is where row.backing says
	orphaned                      // it is rightly nameless, until the next start
	touched                       // a repair that has been reported changes its counts
	aclLost                       // so its mode may grant more than it should
	climbing                      // it is on the path being followed to the root
	reached                       // the root leads to it
	unaccounted                   // its record places its data nowhere or elsewhere
)

func (r *row) kind() uint32    { return uint32(r.mode) & syscall.S_IFMT }
func (r *row) isDir() bool     { return r.kind() == syscall.S_IFDIR }
func (r *row) isRegular() bool { return r.kind() == syscall.S_IFREG }
func (r *row) is(m marks) bool { return r.marks&m != 0 }

// A volume is one pass over one volume.
type volume struct {
	*pass
	tally
	id     uint32
	keys   meta.Keys
	record *meta.Volume

	stored    meta.Counters // as found
	hasStored bool
	counted   meta.Counters
	highest   uint64 // of the inode numbers in use or in keys

	rows      []row // in order of number
	lostFound uint64
	garbage   map[copyID]bool
	strays    []copyID
	pending   map[string]int // what the next start will do, and to how many files
	drifted   bool           // some record is yet to be corrected from its data file
}

// A copyID names a data file of the volume.
type copyID struct {
	inode   uint64
	backing uint32
}

func (p *pass) checkVolume(id uint32, progress func(float64)) error {
	v := &volume{pass: p, id: id, keys: meta.Keys(id), record: p.volumes[id], garbage: map[copyID]bool{}, pending: map[string]int{}}
	v.counted.Backings = map[uint32]meta.Footprint{}
	steps := []func() error{
		v.readCounters, v.readInodes, v.findLostDirectories, v.listData, v.readGarbage, v.placeStrays,
		v.countNames, v.readOrphans, v.reconnect, v.countXattrs, v.compareRecords, v.checkCounters, v.namePaths,
	}
	for i, step := range steps {
		if err := errors.Join(step(), p.w.flush()); err != nil {
			return err
		}
		progress(float64(i+1) / float64(len(steps)))
	}
	v.summarize()
	return nil
}

func (v *volume) summarize() {
	r := &v.report
	v.sound[v.id] = v.Count == 0
	r.Problems.add(v.Findings)
	r.Volumes++
	r.Inodes += int64(len(v.rows))
	for _, f := range v.counted.Backings {
		r.Bytes += f.Bytes
	}
	say := func(list *[]string, format string, args ...any) {
		*list = append(*list, fmt.Sprintf("volume %q: ", v.record.Name)+fmt.Sprintf(format, args...))
	}
	if v.hasStored && !v.stored.Clean {
		say(&r.Pending, "it was not stopped in order")
	}
	for _, s := range v.sortedBackings() {
		if v.stored.Backings[s.id].Unswept {
			say(&r.Pending, "backing %q is to be compared with the records", s.Name)
		}
	}
	for _, what := range slices.Sorted(maps.Keys(v.pending)) {
		say(&r.Pending, "%s: %d", what, v.pending[what])
	}
}

func (v *volume) found(kind string, inode uint64, repair, format string, args ...any) {
	v.note(Finding{Kind: kind, Volume: v.record.Name, Inode: inode, Problem: fmt.Sprintf(format, args...), Repair: repair})
}

// row finds an inode. The pointer is good until rows are added.
func (v *volume) row(inode uint64) *row {
	if i, found := slices.BinarySearchFunc(v.rows, inode, func(r row, n uint64) int { return cmp.Compare(r.number, n) }); found {
		return &v.rows[i]
	}
	return nil
}

func (v *volume) addRows(rows []row) {
	if len(rows) > 0 {
		v.rows = append(v.rows, rows...)
		slices.SortFunc(v.rows, func(a, b row) int { return cmp.Compare(a.number, b.number) })
	}
}

// unswept reports whether the next start will take a backing's word for what it holds.
func (v *volume) unswept(backing uint32) bool {
	return v.hasStored && !v.stored.Clean || v.stored.Backings[backing].Unswept
}
