package plan

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// volumePatience is how many patiences a volume must have been misplaced for.
	volumePatience = 4
	// crowded is the load past which a device is worth relieving, even at a cost in time elsewhere.
	crowded = 0.7
	// fewVolumes is how many busy volumes the threshold on shares is meant for. Among more it
	// shrinks in proportion, as the shares do: none of a hundred could ever drop by ten points.
	fewVolumes = 10
	// idleLoad is the load under which a volume is not counted as busy.
	idleLoad = 0.001
)

// A streak is an unbroken run of rounds in which a volume was misplaced.
type streak struct {
	since, last time.Time
	lost        float64 // device seconds on its home that a move would have freed
}

// A shift is a way for one volume to leave its home.
type shift struct {
	volume     *Volume
	to         int
	shares     [2]float64 // in the matrix: at home, and at the target
	shareGain  float64
	relief     float64 // load taken off its home
	saving     float64 // the same, less the load put on the target
	misplaced  bool
	comparably bool // it is misplaced by its shares, and not only by its time
}

// weigher judges shifts against one round's matrix.
type weigher struct {
	*round
	matrix    [][]float64
	threshold float64 // on shares
}

// moveVolumes is the policy of the YouChoose paper. It makes one move, or one swap, a round.
func (r *round) moveVolumes() {
	busy := 0
	for _, v := range r.host.Volumes {
		if slices.ContainsFunc(v.Stakes, func(s Stake) bool { return s.Load >= idleLoad }) {
			busy++
		}
	}
	w := weigher{r, r.host.Matrix(), r.policy.Threshold * fewVolumes / float64(max(busy, fewVolumes))}

	var due []shift
	for i := range r.host.Volumes {
		due = append(due, w.follow(i)...)
	}
	slices.SortStableFunc(due, func(a, b shift) int { return cmp.Compare(b.saving, a.saving) })
	for _, s := range due {
		if partners, ok := w.makeRoom(s); ok && !w.anyPinned(append(partners, s)) {
			for _, partner := range partners {
				w.addShift(partner, fmt.Sprintf("swaps with volume %s, and ", s.volume.Name))
			}
			w.addShift(s, "")
			return
		}
	}
}

func (w weigher) weigh(i, to int) shift {
	v := &w.host.Volumes[i]
	home, part := &w.host.Backings[v.Home], v.part(v.Home)
	s := shift{volume: v, to: to, shares: [2]float64{w.matrix[i][v.Home], w.matrix[i][to]}}
	if !w.movable(v) || w.now.Before(w.state.Held[v.Name]) || !home.Readable || !w.takes(v, to) || home.Device == w.host.Backings[to].Device {
		return s
	}
	s.shareGain = (s.shares[0] - s.shares[1]) * part
	s.relief = v.Stakes[v.Home].Load * part
	s.saving = s.relief - v.Stakes[to].Load*part
	// A share of next to nothing is not significant, and nobody is slowed down to relieve a device
	// that has time to spare.
	s.comparably = s.shareGain > w.threshold && s.relief > w.threshold/2 && (s.saving > 0 || w.load[home.Device] > crowded)
	// Shares are silent about a volume that is alone, or like all the others. There its time speaks,
	// for a backing of a higher tier, unless the shares would send it back.
	s.misplaced = s.comparably ||
		s.saving > w.policy.Threshold && s.saving >= s.relief*(1-1.0/minSpeedup) && s.shareGain > -w.threshold
	return s
}

// follow keeps up volume i's streak, and returns the shifts that it has waited for and paid for.
func (w weigher) follow(i int) []shift {
	v := &w.host.Volumes[i]
	var shifts []shift
	for to := range w.host.Backings {
		if s := w.weigh(i, to); s.misplaced {
			shifts = append(shifts, s)
		}
	}
	if len(shifts) == 0 {
		delete(w.streaks, v.Name)
		return nil
	}
	run, running := w.streaks[v.Name]
	if !running {
		run = streak{since: w.now, last: w.now}
	}
	run.lost += shifts[0].relief * max(w.now.Sub(run.last), 0).Seconds()
	run.last = w.now
	w.streaks[v.Name] = run
	if w.now.Sub(run.since) < volumePatience*w.policy.Patience {
		return nil
	}
	home := v.Stakes[v.Home]
	return slices.DeleteFunc(shifts, func(s shift) bool {
		return run.lost < payback*copySeconds(home.Bytes, home.Files, &w.host.Backings[v.Home], &w.host.Backings[s.to])
	})
}

func (s shift) bytes() int64 { return s.volume.Stakes[s.volume.Home].Bytes }

func (s shift) load() float64 {
	if s.volume.BestEffort {
		return 0
	}
	return s.volume.Stakes[s.to].Load * s.volume.part(s.volume.Home)
}

func (s shift) fits(in *room) bool {
	return in.hasSpace(s.to, s.bytes()) && in.hasTime(s.volume, s.to, s.load(), s.saving > 0)
}

// makeRoom finds the volumes, if any are needed, that gain by going the other way and leave room for s.
//
// They go first, so their space and their guarantees must fit beside the volume that has yet to
// leave. Only its load is counted as gone.
func (w weigher) makeRoom(s shift) (partners []shift, ok bool) {
	bytes := s.bytes()
	if bytes > w.budget || s.fits(w.room) {
		return nil, bytes <= w.budget
	}
	home := s.volume.Home
	var willing []shift
	for i, v := range w.host.Volumes {
		if v.Home != s.to {
			continue
		}
		if back := w.weigh(i, home); back.shareGain > w.threshold {
			willing = append(willing, back)
		}
	}
	slices.SortStableFunc(willing, func(a, b shift) int { return cmp.Compare(b.shareGain, a.shareGain) })
	trial := w.clone()
	trial.load[w.host.Backings[home].Device] -= s.volume.Owed(home)
	for _, back := range willing {
		if bytes+back.bytes() > w.budget || !back.fits(trial) {
			continue
		}
		bytes += back.bytes()
		trial.enter(back.volume, home, back.bytes(), back.load())
		trial.leave(back.volume)
		if partners = append(partners, back); s.fits(trial) {
			return partners, true
		}
	}
	return nil, false
}

// anyPinned reports whether one of the volumes has a file pinned to its home. That file may be the
// very work that the move was to take away, so the volume is left alone for a while.
func (w weigher) anyPinned(shifts []shift) (pinned bool) {
	if w.catalog == nil {
		return false
	}
	for _, s := range shifts {
		home := w.host.Backings[s.volume.Home].Name
		w.catalog.Files(s.volume.Name, func(f File) { pinned = pinned || f.Pinned && f.Backing == home })
		if pinned {
			w.state.Held[s.volume.Name] = w.now.Add(minStay)
			break
		}
	}
	return pinned
}

func (w weigher) addShift(s shift, swap string) {
	v := s.volume
	from, to := w.host.Backings[v.Home].Name, w.host.Backings[s.to].Name
	reason := fmt.Sprintf("takes %.0f%% of the time of %s and would take %.1f%% of that of %s", 100*s.relief, from, 100*(s.relief-s.saving), to)
	if s.comparably || swap != "" {
		reason = fmt.Sprintf("%sits share is %.1f%% on %s and %.1f%% on %s", swap, 100*s.shares[0], from, 100*s.shares[1], to)
	}
	delete(w.streaks, v.Name)
	w.add(Move{Volume: v.Name, From: from, To: to, Bytes: s.bytes(), Saving: s.saving, Reason: reason, MakesRoom: swap != ""})
}
