package learn

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
	"github.com/vsdfs/vsdfs/learn/internal/text"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

const (
	minTrainingRows = 20
	maxTrainingRows = 1 << 20 // of a longer trace, every request shapes the history and a sample is learned from
	maxHoldOutRows  = 50_000
)

// TrainOptions steer Train. The zero value is the best known.
type TrainOptions struct {
	Learner  string // sbcart-plus, sbcart, cart or cart-cv
	Features string // extended, paper or no-cache; by default the learner's own
	Seed     uint64
	// Base, if not nil, is a model of the same device to refine. It supplies the costs of
	// syncs, the gains from depth, and prices for the kinds of request that the traces lack.
	Base *Model
}

// Train learns a model from traces of one kind of device. The same input gives the same model.
func Train(traces []*Trace, o TrainOptions) (*Model, error) {
	how, err := findLearner(o.Learner, o.Features)
	if err != nil {
		return nil, err
	}
	var visits []visit
	var names []string
	for _, t := range traces {
		timed, err := t.timed()
		if err != nil {
			return nil, err
		}
		visits, names = append(visits, timed...), append(names, text.Printable(filepath.Base(t.Name)))
	}
	if len(visits) < minTrainingRows {
		return nil, fmt.Errorf("%s: %d requests have service times, and training takes at least %d; use a longer trace", strings.Join(names, ", "), len(visits), minTrainingRows)
	}
	f := modelFile{Header: modelHeader, Name: "trained", Origin: Origin{
		Kind: "trace", Source: strings.Join(names, ", "), Learner: how.name, Seed: o.Seed, Requests: len(visits),
	}}
	speedups := depthGains(visits, o.Base)
	measured := newExamples(visits, speedups)
	all := measured
	if o.Base != nil {
		f.Origin.Source += ", refining " + o.Base.Name()
		all = measured.with(newExamples(o.Base.synthesise(o.Seed), nil))
	}
	f.Learned, f.Origin.Notes = how.fit(all, o.Seed)
	f.Learned.Speedups, f.Origin.HeldOut = speedups, how.holdOut(measured, o.Seed)
	if depth := meanDepth(visits); speedups == nil && depth > 1.5 {
		f.Origin.Notes = append(f.Origin.Notes, fmt.Sprintf("The trace kept %.0f requests outstanding and does not show what that gained, so its pace is the price at every depth.", depth))
	}
	if o.Base != nil {
		f.Learned.Sync, f.Learned.DataSync = o.Base.traits.Sync, o.Base.traits.DataSync
	} else {
		f.Origin.Notes = append(f.Origin.Notes, f.Learned.assumeWrites(all)...)
	}
	m, err := newModel(f)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be a device's trace; check its units", f.Origin.Source), err)
	}
	return m, nil
}

// examples are rows to learn from: each request's features, and its time at depth 1 in busy.
type examples struct {
	visits []visit
	rows   []tree.Vector
}

func newExamples(visits []visit, speedups *[2][2]curve.Speedup) (e examples) {
	n := min(len(visits), maxTrainingRows)
	e.visits, e.rows = make([]visit, 0, n), make([]tree.Vector, 0, n)
	var head feature.Head
	var history feature.History
	var clock time.Duration
	var x feature.Vector
	for i, v := range visits {
		if v.first {
			head, history, clock = feature.Head{}, feature.History{}, 0
		}
		clock += min(v.idle, time.Hour)
		head.Step(&x, v.Request)
		history.Step(&x, v.Request, clock, min(v.idle, time.Hour))
		clock += time.Duration(v.busy)
		if speedups != nil {
			v.busy *= speedups[v.Op][index(x[feature.Sequential] != 0)].At(v.Size, int(v.depth))
		}
		if int64(len(e.rows))*int64(len(visits)) <= int64(i)*int64(n) {
			e.visits, e.rows = append(e.visits, v), append(e.rows, x)
		}
	}
	return e
}

func (e examples) with(more examples) examples {
	return examples{slices.Concat(e.visits, more.visits), slices.Concat(e.rows, more.rows)}
}

func (e examples) filter(keep func(i int) bool) (kept examples) {
	for i := range e.rows {
		if keep(i) {
			kept.visits, kept.rows = append(kept.visits, e.visits[i]), append(kept.rows, e.rows[i])
		}
	}
	return kept
}

// fit learns the times at depth 1, and notes what it had to assume.
func (how learner) fit(e examples, seed uint64) (*learned, []string) {
	l := &learned{Range: e.extremes()}
	notes := l.fitTransfer(e, how.transfer)
	times, targets := busyTimes(e.visits), busyTimes(e.visits)
	for i, v := range e.visits {
		targets[i] -= float64(v.Size) * l.Within[v.Op]
	}
	l.setTrees(how.grow(tree.NewTable(e.rows, targets, how.features), times, seed))
	l.Floor = duration(curve.Quantile(times, 0.001))
	return l, notes
}

// predict prices examples as a Stream would, but from the history that was measured.
func (l *learned) predict(e examples) []float64 {
	forest, err := tree.NewForest(l.Trees, l.Features, feature.Names)
	if err != nil {
		panic(err) // fit grew these trees within a forest's limits
	}
	prices := make([]float64, len(e.rows))
	for i := range prices {
		prices[i] = l.price(forest, &e.rows[i], e.visits[i].Request)
	}
	return prices
}

// holdOut cuts the examples into fifty stretches, and tests on every fifth after training on the rest.
func (how learner) holdOut(e examples, seed uint64) *Accuracy {
	stretch := len(e.rows)/50 + 1
	part := func(test bool) examples {
		return e.filter(func(i int) bool { return (i/stretch%5 == 4) == test && i%stretch < maxHoldOutRows/50 })
	}
	l, _ := how.fit(part(false), seed)
	test := part(true)
	return score(l.predict(test), busyTimes(test.visits))
}

// synthesise makes up a trace over all sizes and distances, timed by the model.
func (m *Model) synthesise(seed uint64) (visits []visit) {
	const bursts, length = 600, 8
	span := int64(1 << 30)
	if m.forest != nil {
		span = max(m.file.Learned.Range.Address[1], 1<<20)
	}
	s, random := m.NewStream(), rand.New(rand.NewPCG(seed, 3))
	var r Request
	for b := range bursts {
		op, size, window := Op(b%2), int64(curve.MinSize)<<(b/4%curve.Sizes), span>>(2*random.IntN(5))
		for i := range length {
			if r = (Request{Op: op, Address: r.End(), Size: size}); b%4 < 2 || i == 0 {
				r.Address = random.Int64N(window)
			}
			visits = append(visits, visit{Request: r, busy: float64(s.Next(r, 0, 1)), depth: 1, first: len(visits) == 0})
		}
	}
	return visits
}
