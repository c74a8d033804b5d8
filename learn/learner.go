package learn

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/learn/internal/feature"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

const (
	paperMinNode = 10
	// Nodes stop splitting at this share of the rows, which bounds a model's size and a prediction's time.
	leastShare = 2000
)

// A learner turns a table into trees.
type learner struct {
	name     string
	features []int
	// transfer says that the trees learn what is left once time in proportion to size is taken out.
	transfer bool
	grow     func(t *tree.Table, times []float64, seed uint64) []tree.Member
}

var (
	paperFeatures    = append(slices.Clone(feature.Paper), feature.Hit)
	extendedFeatures = []int{
		feature.Op, feature.Size, feature.Sequential, feature.Distance, feature.Gap, feature.Run, feature.Address1, feature.Address2,
		feature.Hit, feature.Idle, feature.ReadGap, feature.Segment, feature.Recency, feature.Writes, feature.Address,
	}
	featureSets = map[string][]int{"paper": paperFeatures, "no-cache": feature.Paper, "extended": extendedFeatures}
)

func paperOptions(rows int) tree.Options {
	return tree.Options{MinNode: max(paperMinNode, rows/leastShare)}
}

// learners has the default first.
var learners = []learner{
	{"sbcart-plus", extendedFeatures, true, func(t *tree.Table, times []float64, seed uint64) []tree.Member {
		return tree.Bag(t, times, 16, 8, tree.Options{MinNode: len(times) / leastShare, MinLeaf: 12, Depth: 14}, seed)
	}},
	{"sbcart", paperFeatures, false, func(t *tree.Table, times []float64, seed uint64) []tree.Member {
		return tree.Bag(t, times, 20, 10, paperOptions(len(times)), seed)
	}},
	{"cart", paperFeatures, false, func(t *tree.Table, times []float64, _ uint64) []tree.Member {
		return []tree.Member{{Tree: tree.Grow(t, t.Rows(), paperOptions(len(times))), Weight: 1}}
	}},
	{"cart-cv", paperFeatures, false, func(t *tree.Table, times []float64, seed uint64) []tree.Member {
		return []tree.Member{{Tree: tree.GrowPruned(t, t.Rows(), tree.Options{MinNode: len(times) / leastShare}, seed), Weight: 1}}
	}},
}

// findLearner takes "" for the default learner, and for the learner's own features.
func findLearner(name, features string) (learner, error) {
	name = strings.ToLower(cmp.Or(name, learners[0].name))
	i := slices.IndexFunc(learners, func(l learner) bool { return l.name == name })
	if i < 0 {
		return learner{}, fmt.Errorf("unknown learner %q; use sbcart-plus, sbcart, cart or cart-cv", name)
	}
	l := learners[i]
	if features = strings.ToLower(features); features != "" {
		l.name += " (" + features + ")"
		if l.features = featureSets[features]; l.features == nil {
			return learner{}, fmt.Errorf("unknown features %q; use extended, paper or no-cache", features)
		}
	}
	return l, nil
}

// Check refuses an unknown learner or feature set, as Train would.
func (o TrainOptions) Check() error {
	_, err := findLearner(o.Learner, o.Features)
	return err
}
