package tree

import (
	"math/rand/v2"
	"slices"
)

// Boost is gradient boosting: each tree learns, from a random part of the given rows, what those
// before it left unexplained. The first is a bare leaf with the mean; the others have weight rate.
func Boost(t *Table, rows []int32, rounds int, rate float64, o Options, seed uint64) []Member {
	rest := *t
	rest.targets = slices.Clone(t.targets)
	rows, random := slices.Clone(rows), rand.New(rand.NewPCG(seed, 0))
	members := make([]Member, rounds)
	for k := range members {
		if k == 0 {
			members[k] = Member{Tree: Grow(&rest, rows, Options{MinNode: len(rows) + 1}), Weight: 1}
		} else {
			random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			members[k] = Member{Tree: Grow(&rest, rows[:(len(rows)*2+2)/3], o), Weight: rate}
		}
		for _, r := range rows {
			rest.targets[r] -= members[k].Weight * members[k].At(r)
		}
	}
	return members
}
