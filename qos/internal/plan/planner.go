package plan

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"time"
)

const (
	// minStay is how long moved data stays where it was put.
	minStay = time.Hour
	// payback is how many times over a move must already have paid for its copy.
	payback = 2
	// minSpeedup is how many times faster a backing must be for a file to move there.
	minSpeedup = 2

	// A backing to which a move has failed is left alone, for twice as long each time.
	firstBackoff, longestBackoff = 10 * time.Minute, 24 * time.Hour

	stateVersion = 1
)

// Policy holds an operator's choices.
type Policy struct {
	// Threshold is the drop in a volume's share, or in its load, that makes it misplaced: 0.1 is 10 points.
	Threshold float64
	// Patience is how long a file must have been in use before it moves. A volume waits four times as long.
	Patience time.Duration
	// DailyBytes is the most that is moved in any 24 hours.
	DailyBytes int64
}

// DefaultPolicy is the paper's threshold, half a minute, and 100 GiB a day.
func DefaultPolicy() Policy {
	return Policy{Threshold: 0.1, Patience: 30 * time.Second, DailyBytes: 100 << 30}
}

// A Move is a decision to move one file or, if Inode is 0, a volume's home with the files on it.
type Move struct {
	Volume   string
	Inode    uint64
	From, To string
	Bytes    int64
	Reason   string
	Saving   float64 // expected device seconds a second; negative where it gives time up to make room
	// MakesRoom marks a move that later ones in the same plan depend on.
	MakesRoom bool

	planned time.Time
}

// A Planner chooses moves. It is not safe for concurrent use.
type Planner struct {
	policy Policy
	state  state

	files     map[string]*tracked
	count     int // of records in files
	streaks   map[string]streak
	obstacles map[string]noticed   // by volume
	backoffs  map[string]backoff   // by backing
	searched  map[string]time.Time // by backing: when a search last found no file that could leave it
}

// state is what must survive a restart.
type state struct {
	Version int      `json:"version"`
	Spent   spending `json:"spent"`
	// By volume: until when nothing of it moves, and until when it does not move as a whole.
	Frozen map[string]time.Time `json:"frozen"`
	Held   map[string]time.Time `json:"held"`
}

type backoff struct {
	until  time.Time
	length time.Duration
}

// NewPlanner returns a planner that has seen nothing.
func NewPlanner(policy Policy) *Planner {
	return &Planner{
		policy:    policy,
		state:     state{stateVersion, spending{}, map[string]time.Time{}, map[string]time.Time{}},
		files:     map[string]*tracked{},
		streaks:   map[string]streak{},
		obstacles: map[string]noticed{},
		backoffs:  map[string]backoff{},
		searched:  map[string]time.Time{},
	}
}

// round is one call of Plan.
type round struct {
	*Planner
	*room
	now     time.Time
	catalog Catalog
	budget  int64
	moves   []Move
	chosen  map[fileKey]bool
	leavers map[int][]candidate // by backing: the files that could leave it, coldest first
}

// Plan returns the moves to make now, in order, and charges them to the budget. Report each to
// Finish before planning again. With a nil catalog only whole volumes move.
func (p *Planner) Plan(now time.Time, h *Host, catalog Catalog) []Move {
	r := &round{Planner: p, room: newRoom(h), now: now, catalog: catalog, budget: p.Budget(now),
		chosen: map[fileKey]bool{}, leavers: map[int][]candidate{}}
	if catalog != nil {
		r.demote()
		r.promote()
	}
	// Single files go first: moving them is cheaper, and often leaves the volume no longer misplaced.
	for _, m := range r.moves {
		delete(p.streaks, m.Volume)
	}
	if len(r.moves) == 0 {
		r.moveVolumes()
	}
	return r.moves
}

func (r *round) add(m Move) {
	m.planned = r.now
	r.budget -= m.Bytes
	r.state.Spent.add(r.now, m.Bytes)
	r.moves = append(r.moves, m)
}

// takes reports whether backing b may be given v's data.
func (r *round) takes(v *Volume, b int) bool {
	target := &r.host.Backings[b]
	return target.Writable && !v.Stakes[b].Barred && !r.now.Before(r.backoffs[target.Name].until)
}

func (r *round) movable(v *Volume) bool { return v.Tiering && !r.now.Before(r.state.Frozen[v.Name]) }

// Budget is how many bytes may still be moved.
func (p *Planner) Budget(now time.Time) int64 {
	return max(p.policy.DailyBytes-p.state.Spent.lastDay(now), 0)
}

// Finish records the end of a planned move, and how many bytes it wrote. One that was never begun
// wrote none and did not fail.
func (p *Planner) Finish(now time.Time, m Move, written int64, failed bool) {
	p.state.Spent.add(m.planned, written-m.Bytes)
	switch {
	case failed && !now.Before(p.backoffs[m.To].until):
		length := min(cmp.Or(2*p.backoffs[m.To].length, firstBackoff), longestBackoff)
		p.backoffs[m.To] = backoff{now.Add(length), length}
	case !failed && written == 0 && m.Bytes > 0:
		return
	case !failed && !now.Before(p.backoffs[m.To].until):
		delete(p.backoffs, m.To)
	}
	p.keepStill(now, m.Volume, m.Inode)
	if m.Saving < 0 {
		p.state.Held[m.Volume] = now.Add(minStay)
	}
}

// Placed records that an operator has moved a file or, if inode is 0, a volume. No plan undoes that for an hour.
func (p *Planner) Placed(now time.Time, volume string, inode uint64) {
	p.keepStill(now, volume, inode)
	p.state.Held[volume] = now.Add(minStay)
}

// keepStill keeps a file or, if inode is 0, all of a volume from moving for a while.
func (p *Planner) keepStill(now time.Time, volume string, inode uint64) {
	if inode == 0 {
		p.state.Frozen[volume] = now.Add(minStay)
		return
	}
	r := p.record(now, p.tracking(volume), inode)
	r.Moved, r.dirty = stamp(now), true
}

// Forget drops all that is known of a deleted volume.
func (p *Planner) Forget(volume string) {
	p.count -= len(p.tracking(volume).heat)
	delete(p.files, volume)
	delete(p.streaks, volume)
	delete(p.obstacles, volume)
	delete(p.state.Frozen, volume)
	delete(p.state.Held, volume)
}

// State returns the budget's use and the volumes that must stay put, to be given to Restore after a restart.
func (p *Planner) State() []byte {
	data, _ := json.Marshal(p.state) // maps of numbers and times always encode
	return data
}

// Restore takes back what State returned.
func (p *Planner) Restore(data []byte) error {
	var s state
	err := json.Unmarshal(data, &s)
	if s.Version > stateVersion {
		return fmt.Errorf("the planner's state has version %d and this program reads up to %d; upgrade vsdfs", s.Version, stateVersion)
	}
	if err != nil {
		return fmt.Errorf("the planner's state is damaged: %w", err)
	}
	maps.Copy(p.state.Spent, s.Spent)
	maps.Copy(p.state.Frozen, s.Frozen)
	maps.Copy(p.state.Held, s.Held)
	return nil
}
