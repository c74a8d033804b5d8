package learn

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
)

// What is assumed of a device whose trace cannot show its transfer rate, in nanoseconds a byte.
const diskPerByte, flashPerByte = 1e9 / 150e6, 1e9 / 500e6

func (e examples) extremes() TrainedRange {
	r := TrainedRange{Size: [2]int64{math.MaxInt64, 1}, Address: [2]int64{math.MaxInt64, 0}, Idle: [2]time.Duration{math.MaxInt64, 0}, Distance: 1}
	for i, v := range e.visits {
		r.Size = [2]int64{min(r.Size[0], v.Size), max(r.Size[1], v.Size)}
		r.Address = [2]int64{min(r.Address[0], v.Address), max(r.Address[1], v.End())}
		if !v.first {
			r.Idle = [2]time.Duration{min(r.Idle[0], v.idle), max(r.Idle[1], v.idle)}
			r.Distance = max(r.Distance, int64(e.rows[i][feature.Distance]))
		}
	}
	r.Idle[0] = min(r.Idle[0], r.Idle[1])
	return r
}

func (e examples) points(keep func(v visit) bool) (points []curve.Point) {
	for i := 0; i < len(e.rows); i += len(e.rows)/200_000 + 1 {
		if v := e.visits[i]; keep(v) {
			points = append(points, curve.Point{Size: float64(v.Size), Distance: float64(e.rows[i][feature.Distance]), Time: v.busy})
		}
	}
	return points
}

// fitTransfer sets the time that a byte takes, which prices sizes past the largest in the trace.
func (l *learned) fitTransfer(e examples, within bool) (notes []string) {
	var points [2][]curve.Point
	var measured [2]float64
	for op := range points {
		points[op] = e.points(func(v visit) bool { return v.Op == Op(op) })
		if measured[op] = curve.PerByte(points[op]); len(points[op]) == 0 {
			notes = append(notes, fmt.Sprintf("The trace has no %ss, so they are priced as %ss.", Op(op), Op(1-op)))
		}
	}
	all := slices.Concat(points[:]...)
	if !slices.ContainsFunc(all, func(p curve.Point) bool { return p.Distance == 0 }) {
		notes = append(notes, "The trace has no sequential requests, so they are priced as the nearest ones in it.")
	}
	for op := range measured {
		if measured[op] == 0 {
			measured[op] = measured[1-op]
		}
	}
	if l.Beyond = measured; within {
		l.Within = measured
	}
	if measured[Read] == 0 {
		var times, perByte []float64
		for _, p := range all {
			times, perByte = append(times, p.Time), append(perByte, p.Time/p.Size)
		}
		assumed := flashPerByte
		if curve.Mean(times) > float64(2*time.Millisecond) {
			assumed = diskPerByte
		}
		// It is no slower than the trace has shown, and large requests show it outright.
		if shown := curve.Quantile(perByte, 0.25); shown < assumed || l.Range.Size[1] >= curve.MaxSize/4 {
			assumed = max(shown, 1e-3)
		}
		l.Beyond = [2]float64{assumed, assumed}
		notes = append(notes, fmt.Sprintf("The trace's sizes do not show a transfer rate, so larger requests are priced at %.3g MB/s.", 1e3/assumed))
	}
	return notes
}

// assumeWrites prices what no trace shows of writes: a sync, and a write cache that has filled.
func (l *learned) assumeWrites(e examples) (notes []string) {
	var far [2][]float64
	for i, v := range e.visits {
		if e.rows[i][feature.Distance] >= float32(l.Range.Distance/64) {
			far[v.Op] = append(far[v.Op], v.busy-float64(v.Size)*l.Within[v.Op])
		}
	}
	read, write := curve.Mean(far[Read]), curve.Mean(far[Write])
	if l.Sync = duration(write); len(far[Write]) == 0 {
		l.Sync = duration(read)
	}
	notes = append(notes, "A trace shows no syncs, so an fsync is priced as one scattered write.")
	if len(far[Write]) == 0 || read < float64(2*time.Millisecond) || write > read/2 {
		return notes
	}
	// A disk that writes far quicker than it seeks is caching. If the trace left it time
	// to catch up, its writes say nothing of a tenant that does not.
	cache := writeCache{each: read}
	var waits, total float64
	for i, v := range e.visits {
		waits += cache.wait(v.Op == Write && e.rows[i][feature.Distance] != 0, float64(v.idle))
		total += v.busy
	}
	if waits < total/100 {
		l.Destage, l.Sync = duration(read), duration(read)
		notes = append(notes, "The drive cached the trace's writes while idle. Sustained scattered writes are priced as scattered reads.")
	}
	return notes
}

// depthGains returns the base's speed-ups, or else those shown by a trace that has both lone and overlapping requests.
func depthGains(visits []visit, base *Model) *[2][2]curve.Speedup {
	if base != nil && base.forest != nil && base.file.Learned.Speedups != nil {
		return base.file.Learned.Speedups
	}
	if !slices.ContainsFunc(visits, func(v visit) bool { return v.depth > 1 }) {
		return nil
	}
	const enough = 100
	e := newExamples(visits[:min(len(visits), 200_000)], nil)
	for i := len(e.visits) - 1; i > 0; i-- {
		// The last of a crowd to complete was not alone.
		if v := &e.visits[i]; v.idle == 0 && !v.first {
			v.depth = max(v.depth, min(e.visits[i-1].depth, 2))
		}
	}
	var grids [2][2]curve.Speedup
	gained := false
	for op := range grids {
		var alone, busy, count [curve.Depths]float64
		if lone := e.points(func(v visit) bool { return v.Op == Op(op) && v.depth == 1 }); len(lone) >= enough {
			line := curve.Fit(lone)
			for i, v := range e.visits {
				if v.Op == Op(op) && v.depth > 1 {
					c := min(int(math.Round(math.Log2(float64(v.depth)))), curve.Depths-1)
					alone[c] += line.At(float64(v.Size), float64(e.rows[i][feature.Distance]))
					busy[c], count[c] = busy[c]+v.busy, count[c]+1
				}
			}
		}
		grid := &grids[op][0]
		for c := range count {
			if gain := alone[c] / busy[c]; count[c] >= enough && gain > 1.15 {
				grid[0][c], gained = float32(min(gain, float64(int(2)<<c))), true
			}
		}
		// With no time known to grow with size, every size gains alike.
		grid.Complete([curve.Sizes]float64{1, 1, 1, 1, 1, 1, 1, 1, 1})
		grids[op][1] = *grid
	}
	if !gained {
		return nil
	}
	return &grids
}
