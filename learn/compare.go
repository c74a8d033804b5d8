package learn

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

// A Comparison is one learner's result when trained on the first half of a trace and tested on the second.
type Comparison struct {
	Learner   string      `json:"learner"`
	Features  string      `json:"features"`
	Accuracy  *Accuracy   `json:"accuracy"`
	Stability []Stability `json:"stability"`
}

// Stability is what becomes of a model when training rows are removed at random.
type Stability struct {
	Removed int     `json:"rows_removed"`
	Median  float64 `json:"median_error"`
	Drift   float64 `json:"drift"` // how far predictions moved, as a share of their total
}

// Compare tries every learner on a trace, and the SBCART paper's with and without the cache feature.
// It looks at the first 100,000 requests. Progress may be nil.
func Compare(t *Trace, seed uint64, progress func(fraction float64)) ([]Comparison, error) {
	visits, err := t.timed()
	if err != nil {
		return nil, err
	}
	if len(visits) < 10*minTrainingRows {
		return nil, fmt.Errorf("trace %q has %d requests with service times, and a comparison takes at least %d", t.Name, len(visits), 10*minTrainingRows)
	}
	visits = visits[:min(len(visits), 100_000)]
	all, half := newExamples(visits, depthGains(visits, nil)), len(visits)/2
	train, test := all.filter(func(i int) bool { return i < half }), all.filter(func(i int) bool { return i >= half })
	actual, lots := busyTimes(test.visits), rand.New(rand.NewPCG(seed, 4)).Perm(half)
	results := []Comparison{
		{Learner: "cart", Features: "no-cache"}, {Learner: "cart", Features: "paper"}, {Learner: "cart-cv", Features: "paper"},
		{Learner: "sbcart", Features: "no-cache"}, {Learner: "sbcart", Features: "paper"}, {Learner: "sbcart-plus", Features: "extended"},
	}
	for i := range results {
		c := &results[i]
		how, err := findLearner(c.Learner, c.Features)
		if err != nil {
			return nil, err
		}
		predict := func(removed int) []float64 {
			l, _ := how.fit(train.filter(func(i int) bool { return lots[i] >= removed }), seed)
			return l.predict(test)
		}
		whole := predict(0)
		c.Accuracy = score(whole, actual)
		for _, removed := range []int{max(half/1000, 1), half / 100, half / 10} {
			moved := predict(removed)
			s := Stability{Removed: removed, Median: score(moved, actual).Median}
			for k := range moved {
				moved[k] = math.Abs(moved[k] - whole[k])
			}
			s.Drift = curve.Mean(moved) / curve.Mean(whole)
			c.Stability = append(c.Stability, s)
		}
		if progress != nil {
			progress(float64(i+1) / float64(len(results)))
		}
	}
	return results, nil
}
