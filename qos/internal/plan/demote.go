package plan

import (
	"fmt"
	"slices"
)

const (
	// displaceRatio is how many times more a file must save per byte than one whose place it takes.
	displaceRatio = 2
	// searchPause is how many patiences pass before a fruitless search of a backing is made again.
	searchPause = 10
)

// demote moves cold files off each backing that is filling and has a slower one below it.
func (r *round) demote() {
	for b := range r.host.Backings {
		if r.above(b, highWater) <= 0 {
			continue
		}
		source := &r.host.Backings[b]
		reason := fmt.Sprintf("cold, and %s is %.0f%% full", source.Name, 100-100*float64(source.FreeBytes)/float64(source.TotalBytes))
		before := len(r.moves)
		for _, c := range r.coldest(b) {
			if r.above(b, lowWater) <= 0 {
				break
			}
			cold := c.worth < copySeconds(c.Bytes, 1, &r.host.Backings[c.to], source)
			if cold && c.Bytes <= r.budget && r.evict(r.room, c) {
				r.addFile(c, Move{Saving: -c.rate, Reason: reason})
			}
		}
		if len(r.moves) == before && len(r.leavers[b]) > 0 {
			r.searched[source.Name] = r.now
		}
	}
}

// evict sets space and time aside for c on its slower backing, if that has one.
func (r *round) evict(in *room, c candidate) bool {
	if r.chosen[c.key()] || !in.hasSpace(c.to, c.Bytes) || !in.hasTime(c.volume, c.to, c.load(), false) {
		return false
	}
	in.enter(c.volume, c.to, c.Bytes, c.load())
	return true
}

// load is the promised work that an evicted file takes along.
func (c candidate) load() float64 {
	if c.volume.Guaranteed && c.volume.Stakes[c.to].Granted {
		return 0 // its share covers whatever it does there
	}
	return min(c.rate, c.volume.toCome(c.to))
}

// displace makes space for a hot file by evicting much colder ones: enough of them, or none.
func (r *round) displace(hot candidate) bool {
	if r.above(hot.to, fillLimit)+hot.Bytes > r.heldOn(hot.to) {
		return false
	}
	trial := r.clone()
	var victims []candidate
	bytes := hot.Bytes
	for _, c := range r.coldest(hot.to) {
		if displaceRatio*c.density() > hot.density() || trial.hasSpace(hot.to, hot.Bytes) {
			break
		}
		if bytes+c.Bytes <= r.budget && r.evict(trial, c) {
			trial.free[c.from] += c.Bytes
			bytes += c.Bytes
			victims = append(victims, c)
		}
	}
	name := r.host.Backings[hot.to].Name
	if !trial.hasSpace(hot.to, hot.Bytes) {
		if len(r.leavers[hot.to]) > 0 {
			r.searched[name], r.leavers[hot.to] = r.now, nil
		}
		return false
	}
	for _, c := range victims {
		r.evict(r.room, c)
		r.addFile(c, Move{Saving: -c.rate, MakesRoom: true, Reason: fmt.Sprintf("a hotter file needs its place on %s", name)})
	}
	r.leavers[hot.to] = slices.DeleteFunc(r.leavers[hot.to], func(c candidate) bool { return r.chosen[c.key()] })
	return true
}

// heldOn is the bytes that volumes have on backing b.
func (r *round) heldOn(b int) (bytes int64) {
	for _, v := range r.host.Volumes {
		bytes += v.Stakes[b].Bytes
	}
	return bytes
}

// coldest lists the files that could leave backing b, from the least saving per byte. This is the
// one step that visits every file, so it keeps a bounded list, runs at most once a round, and rests
// after a search that led to nothing.
func (r *round) coldest(b int) []candidate {
	source := &r.host.Backings[b]
	list, known := r.leavers[b]
	if known || !source.Readable || r.now.Sub(r.searched[source.Name]) < searchPause*r.policy.Patience {
		return list
	}
	trim := func() {
		slices.SortFunc(list, byDensity)
		list = list[:min(len(list), maxMoves)]
	}
	var last *candidate // of the list when it was last full
	for i := range r.host.Volumes {
		v := &r.host.Volumes[i]
		to := r.below(v, b)
		if to < 0 || !r.movable(v) || v.Stakes[b].Bytes == 0 {
			continue
		}
		t := r.tracking(v.Name)
		r.catalog.Files(v.Name, func(f File) {
			if f.Backing != source.Name || f.Pinned || f.Bytes == 0 || f.Bytes > r.budget {
				return
			}
			c := candidate{File: f, volume: v, from: b, to: to}
			if known := t.heat[f.Inode]; known != nil {
				if since(known.Moved, r.now) < minStay {
					return
				}
				h := known.at(r.now)
				c.worth = max(h.seconds(&r.host.Backings[to])-h.seconds(source), 0)
				c.rate = c.worth / h.window(r.now, r.period())
			}
			if last != nil && byDensity(c, *last) > 0 {
				return
			}
			if list = append(list, c); len(list) == 2*maxMoves {
				trim()
				last = new(list[maxMoves-1])
			}
		})
	}
	if trim(); len(list) == 0 {
		r.searched[source.Name] = r.now
	}
	r.leavers[b] = list
	return list
}

// below picks the slower backing for v's files from b: its home if that will do, or else the
// one with the most space. It gives -1 if there is none.
func (r *round) below(v *Volume, b int) int {
	best := -1
	for to := range r.host.Backings {
		if !r.takes(v, to) || !r.host.Backings[b].outruns(&r.host.Backings[to]) || !r.hasTime(v, to, 0, false) || !r.hasSpace(to, 1) {
			continue
		}
		if to == v.Home {
			return to
		}
		if best < 0 || r.free[to] > r.free[best] {
			best = to
		}
	}
	return best
}
