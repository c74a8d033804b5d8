package check

import "slices"

// listedPerKind bounds the findings of one kind, in one volume, that a report spells out.
const listedPerKind = 1000

// The kinds of finding.
const (
	badRecord     = "damaged-record"
	missingRecord = "missing-record"
	strayKey      = "stray-key"
	badConfig     = "configuration"
	badModel      = "model"
	badMarker     = "marker"
	movedBacking  = "moved-backing"
	badDump       = "dump"
	badEntry      = "entry"
	danglingEntry = "dangling-entry"
	wrongType     = "wrong-type"
	wrongLinks    = "link-count"
	wrongEntries  = "entry-count"
	wrongParent   = "parent"
	cycle         = "cycle"
	unreachable   = "unreachable"
	badAttributes = "attributes"
	badXattr      = "xattr"
	liveGarbage   = "live-garbage"
	badCounters   = "counters"
	missingData   = "missing-data"
	movedData     = "moved-data"
	wrongSize     = "data-size"
	wrongSpace    = "data-space"
	strayData     = "stray-data"
	lostBacking   = "unknown-backing"
	lostData      = "lost-data"
	lostCommits   = "lost-commits"
)

// A Finding is one inconsistency.
type Finding struct {
	Kind    string `json:"kind"`
	Volume  string `json:"volume,omitempty"`
	Inode   uint64 `json:"inode,omitempty"`
	Path    string `json:"path,omitempty"` // from the volume's root, if the inode has one
	Problem string `json:"problem"`
	Repair  string `json:"repair,omitempty"` // what a repair does about it; empty if it can do nothing
}

// Findings is a list that may have been cut short.
type Findings struct {
	Count  int       `json:"count"`
	Listed []Finding `json:"listed"`
}

func (f *Findings) add(more Findings) {
	f.Count += more.Count
	f.Listed = append(f.Listed, more.Listed...)
}

// A Report is the outcome of a check.
type Report struct {
	Clean     bool     `json:"clean"`    // no problem remains
	Problems  Findings `json:"problems"` // those that remain
	Repaired  Findings `json:"repaired"`
	Pending   []string `json:"pending"` // what the next start does by itself
	Notes     []string `json:"notes"`
	RepairLog string   `json:"repair_log,omitempty"` // a file with the records that were replaced

	Volumes int   `json:"volumes"`
	Inodes  int64 `json:"inodes"`
	Bytes   int64 `json:"bytes"`
	// LostFiles counts the problems that are files whose data is gone, in whole or in part.
	LostFiles int64 `json:"lost_files"`
}

func newReport() Report {
	return Report{Problems: Findings{Listed: []Finding{}}, Repaired: Findings{Listed: []Finding{}}, Pending: []string{}, Notes: []string{}}
}

// Repairable reports whether a repair would mend any of the problems.
func (r Report) Repairable() bool {
	return slices.ContainsFunc(r.Problems.Listed, func(f Finding) bool { return f.Repair != "" })
}

// A tally gathers findings.
type tally struct {
	Findings
	byKind map[string]int
}

func (t *tally) note(f Finding) {
	if t.byKind == nil {
		t.byKind = map[string]int{}
	}
	t.Count++
	if t.byKind[f.Kind]++; t.byKind[f.Kind] <= listedPerKind {
		t.Listed = append(t.Listed, f)
	}
}
