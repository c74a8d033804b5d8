package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// minPeriods is in how many periods, which together span the patience, a file must have been used.
	minPeriods = 4
	// minPasses is how often a streamed file must have been gone through.
	minPasses = 3

	// One plan is kept short, so that the next can follow what has changed.
	maxMoves      = 4096
	maxRoundBytes = 4 << 30
)

// A candidate is a file that could move.
type candidate struct {
	File
	volume   *Volume
	from, to int
	// worth is the remembered device time, in seconds, that the faster of the two backings saves.
	worth float64
	rate  float64 // what it saves a second, at the file's present pace
}

type fileKey struct {
	volume *Volume
	inode  uint64
}

func (c candidate) key() fileKey { return fileKey{c.volume, c.Inode} }

func (c candidate) density() float64 { return c.worth / float64(max(c.Bytes, 4096)) }

// byDensity orders candidates from the least saving per byte, and large files first among equals.
func byDensity(a, b candidate) int {
	return cmp.Or(cmp.Compare(a.density(), b.density()), cmp.Compare(b.Bytes, a.Bytes),
		cmp.Compare(a.Inode, b.Inode), cmp.Compare(a.volume.Name, b.volume.Name), cmp.Compare(a.to, b.to))
}

func (r *round) addFile(c candidate, m Move) {
	m.Volume, m.Inode, m.Bytes = c.volume.Name, c.Inode, c.Bytes
	m.From, m.To = r.host.Backings[c.from].Name, r.host.Backings[c.to].Name
	r.add(m)
	r.chosen[c.key()] = true
	r.free[c.from] += c.Bytes
}

// promote moves the files that save the most per byte. It looks only at files used since the last
// plan, so its cost follows the traffic and not the number of files.
func (r *round) promote() {
	var hot []candidate
	for i := range r.host.Volumes {
		v := &r.host.Volumes[i]
		t := r.tracking(v.Name)
		for inode := range t.touched {
			hot = append(hot, r.promotions(v, t, inode)...)
		}
		clear(t.touched)
	}
	slices.SortFunc(hot, byDensity)

	var bytes int64
	for _, c := range slices.Backward(hot) {
		load := c.volume.toCome(c.to)
		if len(r.moves) >= maxMoves || bytes >= maxRoundBytes {
			return
		}
		if r.chosen[c.key()] {
			continue
		}
		if obstacle := r.makeWay(c, load); obstacle != "" {
			r.obstacles[c.volume.Name] = noticed{r.now, fmt.Sprintf("hot files of volume %s stay off %s: %s", c.volume.Name, r.host.Backings[c.to].Name, obstacle)}
			continue
		}
		delete(r.obstacles, c.volume.Name)
		bytes += c.Bytes
		r.enter(c.volume, c.to, c.Bytes, load)
		r.addFile(c, Move{Saving: c.rate, Reason: fmt.Sprintf("hot: %s would have served its recent requests in %.2f s less",
			r.host.Backings[c.to].Name, c.worth)})
	}
}

// makeWay says what keeps a hot file from its target, if anything does once colder files have made way.
func (r *round) makeWay(c candidate, load float64) (obstacle string) {
	switch {
	case c.Bytes > r.budget:
		return "too little of the daily budget is left"
	case !r.hasTime(c.volume, c.to, 0, true):
		return "its promise cannot be guaranteed there, and it does not allow overcommitting"
	case !r.hasTime(c.volume, c.to, load, true):
		return "that device has too little time for the volume's promise"
	case !r.hasSpace(c.to, c.Bytes) && !r.displace(c):
		return "it is full, and not enough colder files can leave"
	}
	return ""
}

// Obstacles says in words, for each volume, why files that have lately earned a move have not made it.
func (p *Planner) Obstacles(now time.Time) (obstacles []string) {
	maps.DeleteFunc(p.obstacles, func(_ string, n noticed) bool { return now.Sub(n.at) > searchPause*p.policy.Patience })
	for _, n := range p.obstacles {
		obstacles = append(obstacles, n.text)
	}
	slices.Sort(obstacles)
	return obstacles
}

type noticed struct {
	at   time.Time
	text string
}

// promotions lists the backings on which a file would pay for its move.
func (r *round) promotions(v *Volume, t *tracked, inode uint64) (found []candidate) {
	h := t.heat[inode]
	if len(r.host.Backings) < 2 || !r.movable(v) || h.Periods <= minPeriods-0.5 || since(h.Moved, r.now) < minStay {
		return nil
	}
	f, exists := r.catalog.File(v.Name, inode)
	if !exists {
		r.drop(t, inode)
		return nil
	}
	from := r.host.index(f.Backing)
	if f.Pinned || f.Bytes == 0 || from < 0 || !r.host.Backings[from].Readable {
		return nil
	}
	source := &r.host.Backings[from]
	for to := range r.host.Backings {
		target := &r.host.Backings[to]
		if !r.takes(v, to) || !target.outruns(source) {
			continue
		}
		saved := func(h *heat) float64 { return h.seconds(source) - h.seconds(target)*cmp.Or(v.Stakes[to].Correction, 1) }
		c := candidate{File: f, volume: v, from: from, to: to, worth: saved(&h.heat), rate: saved(&h.lately) / h.lately.window(r.now, r.period())}
		// Disks are good at streaming, so a stream earns flash only if it is heavy and keeps coming back.
		if h.streamed(f.Bytes) && (c.rate < r.policy.Threshold || float64(h.Bytes[0]+h.Bytes[1]) < minPasses*float64(f.Bytes)) {
			continue
		}
		if c.worth >= payback*copySeconds(f.Bytes, 1, source, target) {
			found = append(found, c)
		}
	}
	return found
}
