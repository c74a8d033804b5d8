package learn

import (
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

// A Model predicts a device's service times. It is immutable and safe to share.
type Model struct {
	file    modelFile
	forest  *tree.Forest               // nil for plain bounds
	history bool                       // whether the trees look further back than the last request
	typical [2][2][curve.Sizes]float64 // mean nanoseconds at depth 1, by Op, pattern and size
	traits  Traits
}

// Traits sum a model up.
type Traits struct {
	Seeks              bool             // it pays milliseconds for distance
	Depth              int              // queue depth past which throughput stops growing
	Parallelism        float64          // 4 KiB random read throughput at Depth over that at depth 1
	Random, Sequential [2]time.Duration // by Op: a request's time at depth 1, transfer left out
	BytesPerSecond     [2]float64       // by Op: transfer rate at depth 1
	Sync, DataSync     time.Duration    // what fsync and fdatasync add to a random overwrite
}

// Name is a built-in name, plain bounds, or the base name of the model's file.
func (m *Model) Name() string { return m.file.Name }

// Traits returns the model's summary.
func (m *Model) Traits() Traits { return m.traits }

// Typical is the mean of what a Stream gives for back-to-back requests of one kind.
// Random ones range over all the addresses that the model was trained on.
func (m *Model) Typical(op Op, size int64, sequential bool, depth int) time.Duration {
	op &= 1
	if m.forest == nil {
		return duration(m.file.Bounds.price(op, size))
	}
	times := &m.typical[op][index(sequential)]
	row, fraction := curve.Locate(size, curve.MinSize, curve.Sizes)
	ns := times[row] + fraction*(times[row+1]-times[row]) + float64(max(size-curve.MaxSize, 0))*m.file.Learned.Beyond[op]
	return duration(ns / m.speedup(op, size, sequential, depth))
}

func (m *Model) speedup(op Op, size int64, sequential bool, depth int) float64 {
	if grids := m.file.Learned.Speedups; depth > 1 && grids != nil {
		return grids[op][index(sequential)].At(size, depth)
	}
	return 1
}

func index(sequential bool) int {
	if sequential {
		return 1
	}
	return 0
}

// duration keeps a price positive, and small enough to add up.
func duration(ns float64) time.Duration { return time.Duration(min(max(ns, 1), 1e15)) }

// newModel checks a model's stored form and works out the rest.
func newModel(f modelFile) (*Model, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	m := &Model{file: f}
	if f.Bounds != nil {
		m.traits = f.Bounds.traits()
		return m, nil
	}
	var err error
	if m.forest, err = tree.NewForest(f.Learned.Trees, f.Learned.Features, feature.Names); err != nil {
		return nil, err
	}
	m.history = feature.NeedHistory(m.forest.Used())
	for op := range m.typical {
		for row := range curve.Sizes {
			m.typical[op][0][row] = m.meanPrice(Op(op), curve.MinSize<<row, false)
			m.typical[op][1][row] = m.meanPrice(Op(op), curve.MinSize<<row, true)
		}
	}
	m.summarise()
	return m, nil
}

// meanPrice averages a stream of one kind of request, after a warm-up.
func (m *Model) meanPrice(op Op, size int64, sequential bool) float64 {
	const warmUp, count = 32, 256
	s, random, span := m.NewStream(), rand.New(rand.NewPCG(1, 1)), m.file.Learned.Range.Address
	r := Request{Op: op, Address: span[0] + (span[1]-span[0])/4, Size: feature.MaxRun}
	s.Next(r, 0, 1)
	var sum float64
	for i := range warmUp + count {
		r.Address, r.Size = r.End(), size
		if !sequential {
			r.Address = span[0] + random.Int64N(span[1]-span[0]+1)
		}
		if price := s.Next(r, 0, 1); i >= warmUp {
			sum += float64(price)
		}
	}
	return sum / count
}

func (m *Model) summarise() {
	l := m.file.Learned
	t := Traits{Depth: 1, Parallelism: 1, Sync: l.Sync, DataSync: l.DataSync}
	for op, times := range m.typical {
		perByte := max((times[1][curve.Sizes-1]-times[1][0])/(curve.MaxSize-curve.MinSize), l.Beyond[op]/2)
		fixed := func(ns float64) time.Duration { return duration(max(ns-perByte*curve.MinSize, ns/20)) }
		t.Random[op], t.Sequential[op], t.BytesPerSecond[op] = fixed(times[0][0]), fixed(times[1][0]), 1e9/perByte
	}
	t.Seeks = t.Random[Read] > t.Sequential[Read]+time.Millisecond && t.Random[Read] > 2*t.Sequential[Read]
	for _, op := range [...]Op{Read, Write} {
		best := 1.0
		for depth := 2; depth <= curve.MaxDepth; depth *= 2 {
			best = max(best, m.speedup(op, curve.MinSize, false, depth))
		}
		for depth := 1; m.speedup(op, curve.MinSize, false, depth) < 0.88*best; {
			depth *= 2
			t.Depth = max(t.Depth, depth)
		}
	}
	t.Parallelism = max(m.speedup(Read, curve.MinSize, false, t.Depth), 1)
	m.traits = t
}
