package plan

import (
	"maps"
	"slices"

	"github.com/vsdfs/vsdfs/qos/admission"
)

const (
	// maxLoad is the most that a move may bring a device's load to. The rest is for error in the
	// models, and for seeks between volumes.
	maxLoad = 0.9

	// Moves fill a backing up to fillLimit. Past highWater cold files leave, down to lowWater.
	lowWater, fillLimit, highWater = 0.80, 0.85, 0.90
)

// room keeps count of time and space as one round's moves are chosen.
type room struct {
	host           *Host
	free           []int64            // by backing
	promised, load map[string]float64 // by device
	entered        map[entry]bool
}

type entry struct {
	volume  *Volume
	backing int
}

func newRoom(h *Host) *room {
	r := &room{host: h, promised: map[string]float64{}, load: map[string]float64{}, entered: map[entry]bool{}}
	for i, b := range h.Backings {
		r.free = append(r.free, b.FreeBytes)
		r.promised[b.Device] = b.Promised
		for j := range h.Volumes {
			r.load[b.Device] += h.Volumes[j].Owed(i)
		}
	}
	return r
}

func (r *room) clone() *room {
	return &room{r.host, slices.Clone(r.free), maps.Clone(r.promised), maps.Clone(r.load), maps.Clone(r.entered)}
}

// Owed is the load that backing b carries now to keep the volume's promise.
func (v *Volume) Owed(b int) float64 {
	if v.BestEffort {
		return 0
	}
	return v.Stakes[b].Load * v.part(b)
}

// toCome is the load that b would gain if it got the rest of the volume's work.
func (v *Volume) toCome(b int) float64 {
	if v.BestEffort {
		return 0
	}
	return v.Stakes[b].Load - v.Owed(b)
}

// above is how many bytes backing b holds beyond the given part of its size; negative if fewer.
func (r *room) above(b int, level float64) int64 {
	total := r.host.Backings[b].TotalBytes
	return total - r.free[b] - int64(level*float64(total))
}

func (r *room) hasSpace(b int, bytes int64) bool { return r.above(b, fillLimit)+bytes <= 0 }

// hasTime reports whether b can keep v's promise, and still its residents', with so much more load.
//
// An overcommitted volume is judged by its present work if that runs faster on b. Otherwise there is
// nothing to gain by a risk, or no work to go by, and b must be able to stand the worst.
func (r *room) hasTime(v *Volume, b int, load float64, faster bool) bool {
	s, device := v.Stakes[b], r.host.Backings[b].Device
	switch {
	case v.BestEffort:
		return true
	case load > 0 && !r.entered[entry{v, b}] && r.load[device]+load > maxLoad:
		return false
	case v.Overcommit && faster:
		return true
	case v.Guaranteed:
		return s.Granted || r.entered[entry{v, b}] || admission.Fits(r.promised[device], s.Share)
	}
	return admission.Fits(0, s.Share) || b == v.Home
}

// enter books v's bytes, load and share on b.
func (r *room) enter(v *Volume, b int, bytes int64, load float64) {
	r.free[b] -= bytes
	if r.entered[entry{v, b}] {
		return
	}
	r.entered[entry{v, b}] = true
	device := r.host.Backings[b].Device
	r.load[device] += load
	if v.Guaranteed && !v.Stakes[b].Granted {
		r.promised[device] += v.Stakes[b].Share
	}
}

// leave gives back all that v has on its home.
func (r *room) leave(v *Volume) {
	s, device := v.Stakes[v.Home], r.host.Backings[v.Home].Device
	r.free[v.Home] += s.Bytes
	r.load[device] -= v.Owed(v.Home)
	if s.Granted {
		r.promised[device] -= s.Share
	}
}
