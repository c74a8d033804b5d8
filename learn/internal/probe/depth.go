package probe

import (
	"math"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/device"
)

const depthRounds = 3

// A cell is one place in the speed-up grids.
type cell struct {
	op          blockio.Op
	sequential  int // 0 or 1
	row, column int
}

func (c cell) pattern() pattern {
	return pattern{c.op, curve.MinSize << c.row, int64(1-c.sequential) * FileWindow}
}

// A pace is what the bursts in one cell showed.
type pace struct {
	speedups []float64
	requests int
}

// alone is the price at depth 1 of a typical request in the cell.
func (c cell) alone(price Price) float64 {
	k := c.pattern()
	return price(Sample{Request: blockio.Request{Op: k.op, Size: k.size}, Distance: float32(k.window / 4), Run: float32(c.sequential) * curve.MaxSize})
}

// Speedups measures the gain from queue depth, by direction and then by random (0) or sequential (1).
// Scatter is the relative deviation of a random request from its price: gains that it explains are left out.
func (p *Prober) Speedups(price Price, scatter float64) (*[2][2]curve.Speedup, error) {
	disk := cell{}.alone(price) > cell{sequential: 1}.alone(price)+float64(time.Millisecond) && !p.simulated
	paces, err := p.paces(price, disk)
	if err != nil {
		return nil, err
	}
	grids := new([2][2]curve.Speedup)
	for c, r := range paces {
		// Noise only ever slows a burst, so lean to the faster rounds.
		speedup := curve.Quantile(r.speedups, 0.6)
		switch {
		case c.sequential == 0 && speedup < 1.02+3*scatter/math.Sqrt(float64(r.requests)):
			speedup = 1
		case !disk || r.requests < 4<<c.column:
			// Depth slows only a stream that gets out of order on its way to a disk.
			speedup = max(speedup, 1)
		}
		grids[c.op][c.sequential][c.row][c.column] = float32(min(max(speedup, 0.1), float64(int(2)<<c.column)))
	}
	for _, op := range blockio.Ops {
		for sequential := range 2 {
			var times [curve.Sizes]float64
			for row := range times {
				times[row] = cell{op, sequential, row, 0}.alone(price)
			}
			grids[op][sequential].Complete(times)
		}
	}
	return grids, nil
}

// paces visits as many cells as the time allows.
func (p *Prober) paces(price Price, disk bool) (map[cell]pace, error) {
	phase := max(p.until(depthEnd), p.budget/10)
	todo, end := p.cells(time.Duration(cell{}.alone(price)), phase), p.device.Now()+phase
	paces, gain := map[cell]pace{}, 1.0 // gain is that of the size before
	for len(todo) > 0 {
		c, left, slice := todo[0], end-p.device.Now(), (end-p.device.Now())/time.Duration(len(todo))
		todo = todo[1:]
		// Even one queueful of large requests takes seconds on a slow disk.
		limit := phase / 16
		if c.row == 0 {
			limit, gain = phase/4, 1
		}
		drain := time.Duration(c.alone(price) / gain * float64(int(1)<<c.column))
		if drain > min(limit, left) {
			continue
		}
		speedup, n, err := p.deep(c, slice, price, disk)
		if err != nil {
			return nil, err
		}
		gain, paces[c] = speedup, pace{append(paces[c].speedups, speedup), paces[c].requests + n}
		if disk && c.sequential == 0 && c.row == 0 && speedup < 1.25 {
			// One arm and no reordering: the time is better spent on streams.
			todo = slices.DeleteFunc(todo, func(other cell) bool { return other.op == c.op && other.sequential == 0 })
		}
	}
	return paces, nil
}

// cells lists what the time allows, the most telling depths first and sizes rising within each.
func (p *Prober) cells(request, phase time.Duration) (cells []cell) {
	columns, rows, rounds := []int{5, 2, 3, 1, 4}, p.sizes(), 1
	switch requests := phase / max(request, 1); {
	case p.simulated:
		columns = append(columns, 6, 7)
	case requests < 200:
		columns, rows = []int{3}, []int{0, 4, 8}
	case requests < 5000:
		columns, rows = []int{5, 2}, []int{0, 4, 8}
	case requests > 30000:
		columns, rounds = append(columns, 7), depthRounds
	default:
		rows = []int{0, 2, 4, 6, 8}
	}
	for _, column := range columns {
		for sequential := range 2 {
			for _, op := range blockio.Ops {
				for _, row := range rows {
					cells = append(cells, cell{op, sequential, row, column})
				}
			}
		}
	}
	return slices.Repeat(cells, rounds)
}

// deep runs one burst at depth and compares its pace with the prices of its requests.
func (p *Prober) deep(c cell, slice time.Duration, price Price, disk bool) (speedup float64, requests int, err error) {
	k, depth, most := c.pattern(), 1<<c.column, 4096
	if p.simulated {
		// Enough to average out rotation, and for a stream to cross every member of an array.
		most = max(4*depth, 192)
		p.layout.Jump(FileWindow, p.random)
		if c.row == 0 {
			most = 2048
		}
	}
	var prices []float64
	var done []time.Duration
	start := p.device.Now()
	err = device.Saturate(p.device, depth, func() (blockio.Request, bool) {
		if len(prices) >= most || len(prices) >= depth && p.device.Now()-start >= slice {
			return blockio.Request{}, false
		}
		s := p.next(k)
		prices = append(prices, price(s))
		return s.Request, true
	}, func(blockio.Request, time.Duration) { done = append(done, p.device.Now()) })
	if err == nil && c.op == blockio.Write {
		err = p.device.Sync(true)
	}
	if err != nil {
		return 0, 0, err
	}
	n := len(done)
	if n < 4*depth {
		return curve.Mean(prices) * float64(n) / float64(max(done[n-1]-start, 1)), n, p.report()
	}
	// Leave out the filling and the draining of the queue, and take the median
	// of several stretches so that one stall does not count. On a disk, stalls are seeks and do count.
	stretches := 1
	if !p.simulated && !disk {
		stretches = min(max((n-2*depth)/max(2*depth, 16), 1), 7)
	}
	length := (n - 2*depth) / stretches / depth * depth
	speedups := make([]float64, stretches)
	for i := range speedups {
		from := depth + i*length
		speedups[i] = curve.Mean(prices[from:from+length]) * float64(length) / float64(max(done[from+length-1]-done[from-1], 1))
	}
	return curve.Quantile(speedups, 0.5), n, p.report()
}
