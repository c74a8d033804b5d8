package probe

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
)

const (
	wantRounds, maxRounds = 7, 24
	burstLength           = 128
)

type burst struct {
	pattern
	samples []Sample
	flush   float64 // how long the device's cache took to drain afterwards
}

// Single times requests one at a time, over sizes and distances.
func (p *Prober) Single() ([]Sample, error) {
	patterns, rounds := p.patterns(), maxRounds
	if p.simulated {
		rounds = 1
	}
	phase := max(p.until(singleEnd), p.budget/5)
	slice, end := phase/time.Duration(min(rounds, wantRounds)*len(patterns)), p.device.Now()+phase
	var bursts []burst
	for round := range rounds {
		for _, k := range patterns {
			// Late or not, a model needs both patterns and two sizes in each direction.
			if essential := round == 0 && (k.window == 0 && k.size <= 64<<10 || k.window == FileWindow && k.size == curve.MinSize); !essential && p.device.Now() >= end {
				continue
			}
			b, err := p.burst(k, slice)
			if err != nil {
				return nil, err
			}
			bursts = append(bursts, b)
		}
	}
	if p.simulated {
		starts, err := p.runStarts()
		return append(flatten(bursts), starts...), err
	}
	chargeFlushes(bursts)
	return flatten(dropNoisy(bursts)), nil
}

// patterns lists one round. Small random requests come most often: they trace the seek curve at least cost.
func (p *Prober) patterns() (round []pattern) {
	span := p.layout.Span
	windows := []int64{FileWindow, span, 16 << 20, FileWindow, span}
	if p.simulated {
		windows = append(windows, 2<<20, 4<<30, 64<<30, span, span)
	}
	for _, op := range blockio.Ops {
		for _, row := range p.sizes() {
			round = append(round, pattern{op, curve.MinSize << row, 0})
		}
		for _, window := range windows {
			round = append(round, pattern{op, curve.MinSize, window})
		}
	}
	for i, row := range p.sizes()[1:] {
		for _, op := range blockio.Ops {
			round = append(round, pattern{op, curve.MinSize << row, windows[i%2]})
			if p.simulated {
				round = append(round, pattern{op, curve.MinSize << row, windows[1-i%2]})
			}
		}
	}
	return round
}

func (p *Prober) burst(k pattern, slice time.Duration) (b burst, err error) {
	b.pattern = k
	length := burstLength
	if p.simulated && k.window == 0 {
		// Long enough to pass the start of a run, where each member of an array has its own seek to make.
		length = max(length, int(2*feature.MaxRun/k.size))
		p.layout.Jump(FileWindow, p.random)
	}
	for end := p.device.Now() + slice; len(b.samples) < length; {
		s, err := p.one(k)
		if err != nil {
			return b, err
		}
		b.samples = append(b.samples, s)
		// A sequential burst that has only sought has not begun.
		if p.device.Now() >= end && (k.window != 0 || s.Distance == 0) {
			break
		}
	}
	if k.op == blockio.Write {
		if b.flush, err = p.timed(func() error { return p.device.Sync(true) }); err != nil {
			return b, err
		}
	}
	return b, p.report()
}

// runStarts times many short runs. On an array each member makes its own seek as a run first reaches it.
func (p *Prober) runStarts() (samples []Sample, err error) {
	const runs, length = 192, 16
	for i := range runs {
		k := pattern{op: blockio.Ops[i%2], size: []int64{4 << 10, 4 << 10, 16 << 10, 64 << 10}[i/2%4]}
		p.layout.Jump([]int64{FileWindow, p.layout.Span}[i/8%2], p.random)
		for range length {
			s, err := p.one(k)
			if err != nil {
				return nil, err
			}
			samples = append(samples, s)
		}
	}
	return samples, nil
}

// chargeFlushes adds to each write its part of the work that a write cache put off,
// so that the model has the rate that the device can keep up.
func chargeFlushes(bursts []burst) {
	var flushes []float64
	for _, b := range bursts {
		if b.op == blockio.Write {
			flushes = append(flushes, b.flush)
		}
	}
	fixed := curve.Quantile(flushes, 0.25)
	for _, b := range bursts {
		for i := range b.samples {
			b.samples[i].Time += max(b.flush-fixed, 0) / float64(len(b.samples))
		}
	}
}

// dropNoisy judges whole bursts and not requests: a device that stalls now and then
// does so in every burst, and those stalls belong in its mean.
func dropNoisy(bursts []burst) (kept []burst) {
	for len(bursts) > 0 {
		k := bursts[0].pattern
		var alike []burst
		var means []float64
		var lengths []int
		bursts = slices.DeleteFunc(bursts, func(b burst) bool {
			if b.pattern != k {
				return false
			}
			var times []float64
			for _, s := range b.samples {
				if k.window != 0 || s.Distance == 0 {
					times = append(times, s.Time)
				}
			}
			alike, means, lengths = append(alike, b), append(means, curve.Mean(times)), append(lengths, max(len(times), 1))
			return true
		})
		for i, keep := range quiet(means, lengths) {
			if keep {
				kept = append(kept, alike[i])
			}
		}
	}
	return kept
}

func flatten(bursts []burst) (samples []Sample) {
	for _, b := range bursts {
		samples = append(samples, b.samples...)
	}
	return samples
}
