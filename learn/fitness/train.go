package fitness

import (
	"cmp"
	"fmt"
	"math"
	"sync"

	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

const (
	folds      = 4
	minSamples = 24
)

// TrainOptions steer Train and Evaluate.
type TrainOptions struct {
	Learner string // "boost", the default, or the paper's "cart"
	Kind    Kind   // by default Train takes the one with the least error
	Seed    uint64
}

// Check refuses an unknown learner or kind, as Train would.
func (o TrainOptions) Check() error {
	if o.Learner != "" && o.Learner != "boost" && o.Learner != "cart" {
		return fmt.Errorf("unknown learner %q; use boost or cart", o.Learner)
	}
	return cmp.Or(o.Kind, Absolute).check()
}

// A Score is one kind's mean relative error for each metric, by 4-fold cross-validation.
type Score struct {
	Kind  Kind        `json:"kind"`
	Error Performance `json:"error"`
}

// A pair is one workload on both devices.
type pair struct{ origin, target Observation }

type trainer struct {
	pairs   []pair
	options TrainOptions
}

func newTrainer(from, to *Run, o TrainOptions) (*trainer, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	t := &trainer{options: o}
	for i := range min(from.Samples(), to.Samples()) {
		a, b := from.file.Samples[i], to.file.Samples[i]
		if a.Workload != b.Workload {
			return nil, fmt.Errorf("the runs on %s and %s have different workloads; run both with the same --seed and --paper", from.Device(), to.Device())
		}
		t.pairs = append(t.pairs, pair{a.Observed, b.Observed})
	}
	if len(t.pairs) < minSamples {
		return nil, fmt.Errorf("the runs on %s and %s share %d samples, and a model takes at least %d; run with more --samples or a longer --duration", from.Device(), to.Device(), len(t.pairs), minSamples)
	}
	return t, nil
}

func (t *trainer) grow(table *tree.Table) []tree.Member {
	if t.options.Learner == "cart" {
		return []tree.Member{{Tree: tree.GrowPruned(table, table.Rows(), tree.Options{MinLeaf: 2, Depth: 12}, t.options.Seed), Weight: 1}}
	}
	return tree.Boost(table, table.Rows(), 160, 0.08, tree.Options{MinLeaf: 4, Depth: 4}, t.options.Seed)
}

// fit learns one metric from every pair outside a fold. Trees predict its logarithm,
// so that what they minimise is relative error, which is what they are judged by.
func (t *trainer) fit(k Kind, metric, without int) (p predictor) {
	var rows []tree.Vector
	var targets []float64
	for i, s := range t.pairs {
		if i%folds == without {
			continue
		}
		seen := s.origin
		if k == Absolute {
			seen = s.target
		}
		rows, targets = append(rows, seen.vector()), append(targets, math.Log(s.target.values()[metric]/k.unit(s.origin, metric)))
	}
	table := tree.NewTable(rows, targets, k.features())
	p.Trees, p.Features, _ = tree.Pack(t.grow(table), featureNames)
	if err := p.prepare(); err != nil {
		panic(err) // the trees were grown within a forest's limits
	}
	return p
}

func (t *trainer) score(k Kind) Score {
	var errs [metrics]float64
	var workers sync.WaitGroup
	for metric := range errs {
		workers.Go(func() {
			for fold := range folds {
				p := t.fit(k, metric, fold)
				for i := fold; i < len(t.pairs); i += folds {
					s := t.pairs[i]
					errs[metric] += math.Abs(p.predict(k, s.origin, metric)/s.target.values()[metric]-1) / float64(len(t.pairs))
				}
			}
		})
	}
	workers.Wait()
	return Score{k, performance(errs)}
}

func (t *trainer) scores(only Kind) (scores []Score) {
	for _, k := range kinds {
		if only == "" || k == only {
			scores = append(scores, t.score(k))
		}
	}
	return scores
}

// Evaluate scores each kind, or just o.Kind, at predicting the second run's device from the first's.
func Evaluate(from, to *Run, o TrainOptions) ([]Score, error) {
	t, err := newTrainer(from, to, o)
	if err != nil {
		return nil, err
	}
	return t.scores(o.Kind), nil
}

// Train learns to predict the second run's device from the first's. The other direction is another model.
func Train(from, to *Run, o TrainOptions) (*Model, error) {
	t, err := newTrainer(from, to, o)
	if err != nil {
		return nil, err
	}
	m := &Model{modelFile{Header: modelHeader, From: from.Device(), To: to.Device(), Samples: len(t.pairs), Scores: t.scores(o.Kind)}}
	least := math.Inf(1)
	for _, s := range m.file.Scores {
		if sum := s.Error.Bandwidth + s.Error.Throughput + s.Error.Latency; sum < least {
			m.file.Kind, least = s.Kind, sum
		}
	}
	for metric := range m.file.Predictors {
		m.file.Predictors[metric] = t.fit(m.file.Kind, metric, -1)
	}
	return m, nil
}
