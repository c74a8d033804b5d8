package tiering

import (
	"slices"
	"time"
)

// A Move is the record of one order, or of one decision of the planner.
type Move struct {
	ID        int
	Kind      string // files, volume or drain
	Automatic bool
	Volume    string // empty for a drain
	Inode     uint64 // if it is one file
	From, To  string // either is empty if it is not one backing
	Reason    string
	Saving    float64 // expected device seconds a second
	State     string  // moving, done, failed or cancelled
	Error     string
	Notes     []string // what the operator should know of the result

	Files, FilesMoved, Bytes, BytesMoved int64
	Started, Ended                       time.Time
}

const (
	ofFiles, ofVolume, ofBacking                = "files", "volume", "drain"
	moving, moveDone, moveFailed, moveCancelled = "moving", "done", "failed", "cancelled"
)

// Progress hears how far long work has come. It must not block, and may be nil.
type Progress func(fraction float64, detail string)

// Totals count files, and the bytes that were copied for them.
type Totals struct{ Done, Failed, Cancelled, Bytes int64 }

// Status is what a Manager has done since it was made.
type Status struct {
	Moves              []Move // those under way and the latest others, newest first
	Automatic, Ordered Totals
	BudgetLeftBytes    int64
	Obstacles          []string // why hot files have not moved
}

// Status reports on the moves. It never waits for a disk.
func (m *Manager) Status() Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.status
	for _, j := range slices.Backward(m.jobs) {
		s.Moves = append(s.Moves, j.Move)
	}
	return s
}
