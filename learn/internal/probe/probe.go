package probe

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
)

// Where each phase ends, as a share of the budget. The rest is for learning.
const (
	layEnd    = 0.13
	singleEnd = 0.55
	syncEnd   = 0.68
	depthEnd  = 0.96
)

// FileWindow is the span over which syncs and deep queues are measured: that of a tenant's file.
const FileWindow = 256 << 20

// A Prober takes one device through Single, Syncs and Speedups, in that order.
type Prober struct {
	ctx      context.Context
	device   device.Device
	layout   *device.Layout
	random   *rand.Rand
	head     feature.Head
	start    time.Duration
	budget   time.Duration
	progress func(float64)
	// A simulated device costs no time, so it is measured at every size and depth, by count.
	simulated bool
	everySize bool // there is time for every power of two, not just every other
}

// A Sample is one request, timed at depth 1.
type Sample struct {
	blockio.Request
	Distance, Run float32 // the features of those names
	Time          float64 // nanoseconds
}

// A Price gives a sample's modelled time at depth 1, in nanoseconds.
type Price func(Sample) float64

// New lays out the device. Progress may be nil.
func New(ctx context.Context, d device.Device, budget time.Duration, progress func(float64)) (*Prober, error) {
	p := &Prober{ctx: ctx, device: d, random: rand.New(rand.NewPCG(1, 2)), start: d.Now(), budget: budget, progress: progress, simulated: !d.Blank()}
	var err error
	if p.layout, err = device.Lay(ctx, d, p.until(layEnd), p.random); err != nil {
		return nil, err
	}
	// These also put the head in a known place.
	times := make([]float64, 3)
	for i := range times {
		s, err := p.one(pattern{blockio.Read, curve.MinSize, FileWindow})
		if err != nil {
			return nil, err
		}
		times[i] = s.Time
	}
	p.everySize = p.simulated || time.Duration(curve.Quantile(times, 0.5)) < budget/20000
	return p, nil
}

// until is the time left before a share of the budget is spent.
func (p *Prober) until(share float64) time.Duration {
	return p.start + time.Duration(share*float64(p.budget)) - p.device.Now()
}

func (p *Prober) report() error {
	if p.progress != nil {
		p.progress(min(float64(p.device.Now()-p.start)/float64(p.budget), depthEnd))
	}
	return p.ctx.Err()
}

// sizes lists the request sizes to measure, as rows of a grid.
func (p *Prober) sizes() []int {
	if p.everySize {
		return []int{0, 1, 2, 3, 4, 5, 6, 7, 8}
	}
	return []int{0, 2, 4, 6, 8}
}

// A pattern is a kind of request. A window of 0 means sequential.
type pattern struct {
	op           blockio.Op
	size, window int64
}

func (p *Prober) next(k pattern) Sample {
	var r blockio.Request
	if k.window == 0 {
		r = p.layout.Sequential(k.op, k.size)
	} else {
		r = p.layout.Random(k.op, k.size, k.window, p.random)
	}
	var x feature.Vector
	p.head.Step(&x, r)
	return Sample{Request: r, Distance: x[feature.Distance], Run: x[feature.Run]}
}

func (p *Prober) timed(do func() error) (float64, error) {
	start := p.device.Now()
	err := do()
	return float64(max(p.device.Now()-start, 1)), err
}

func (p *Prober) one(k pattern) (s Sample, err error) {
	s = p.next(k)
	s.Time, err = p.timed(func() error { return p.device.Do(s.Request) })
	return s, err
}

// quiet reports which bursts to believe, given the mean and the length of each: those that
// are no further above the typical burst than chance would put one so short.
func quiet(means []float64, lengths []int) []bool {
	typical := curve.Quantile(append([]float64(nil), means...), 0.4)
	keep := make([]bool, len(means))
	for i, mean := range means {
		keep[i] = mean <= typical*(1.15+1.5/math.Sqrt(float64(lengths[i])))
	}
	return keep
}
