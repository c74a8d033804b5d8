package tree

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// A Member is one tree of an ensemble.
type Member struct {
	*Tree
	Error  float64 // mean relative error over the whole table
	Weight float64 // an ensemble's weights sum to 1
}

// Bag is selective bagging (SBCART): it grows trees on bootstrap samples without their
// duplicates, keeps those with the least error and weighs them by it.
// A row's error is taken relative to its entry in scale, which is positive.
func Bag(t *Table, scale []float64, grow, keep int, o Options, seed uint64) []Member {
	members := make([]Member, grow)
	parallel(grow, func(k int) {
		m := Member{Tree: Grow(t, bootstrap(len(scale), rand.New(rand.NewPCG(seed, uint64(k)))), o)}
		for r, y := range t.targets {
			m.Error += math.Abs(m.At(int32(r))-y) / scale[r] / float64(len(scale))
		}
		members[k] = m
	})
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.Error, b.Error) })
	members = members[:keep]
	var total float64
	for _, m := range members {
		total += logWeight(m.Error)
	}
	for i, m := range members {
		members[i].Weight = logWeight(m.Error) / total
	}
	return members
}

// logWeight is log((1-e)/e + 1), which is -log e: infinite at 0 and not positive from 1 up.
func logWeight(e float64) float64 { return -math.Log(min(max(e, 1e-6), 0.999)) }

// bootstrap draws n of n rows with replacement and lists each drawn row once.
func bootstrap(n int, random *rand.Rand) []int32 {
	drawn := make([]bool, n)
	for range n {
		drawn[random.IntN(n)] = true
	}
	rows := make([]int32, 0, n*2/3)
	for r, in := range drawn {
		if in {
			rows = append(rows, int32(r))
		}
	}
	return rows
}
