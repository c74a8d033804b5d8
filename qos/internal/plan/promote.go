package plan

import (
	"cmp"
	"fmt"
	"slices"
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
	rate  float64 // the same, a second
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
		if r.chosen[c.key()] || c.Bytes > r.budget || !r.hasTime(c.volume, c.to, load) ||
			!r.hasSpace(c.to, c.Bytes) && !r.displace(c) {
			continue
		}
		bytes += c.Bytes
		r.enter(c.volume, c.to, c.Bytes, load)
		r.addFile(c, Move{Saving: c.rate, Reason: fmt.Sprintf("hot: %s would have served its recent requests in %.2f s less",
			r.host.Backings[c.to].Name, c.worth)})
	}
}

// promotions lists the backings on which a file would pay for its move.
func (r *round) promotions(v *Volume, t *tracked, inode uint64) (found []candidate) {
	h := t.heat[inode].heat
	if len(r.host.Backings) < 2 || !r.movable(v) || h.Periods <= minPeriods-0.5 || since(h.Moved, r.now) < dwell {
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
	here := h.seconds(source)
	for to := range r.host.Backings {
		target := &r.host.Backings[to]
		if !r.takes(to) || !target.outruns(source) {
			continue
		}
		c := candidate{File: f, volume: v, from: from, to: to, worth: here - h.seconds(target)*cmp.Or(v.Stakes[to].Correction, 1)}
		c.rate = c.worth / h.window(r.now, r.policy.Patience)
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
