package tree

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	pruneFolds = 5
	pruneSteps = 28 // penalties tried, each half the one before
)

// GrowPruned grows a tree and prunes it by cost and complexity: a split stays if it pays a
// penalty per leaf, and cross-validation picks the penalty.
func GrowPruned(t *Table, rows []int32, o Options, seed uint64) *Tree {
	rows = slices.Clone(rows)
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	trees := make([]*Tree, pruneFolds+1)
	fold := func(k int) (from, to int) {
		return min(k*len(rows)/pruneFolds, len(rows)), min((k+1)*len(rows)/pruneFolds, len(rows))
	}
	parallel(len(trees), func(k int) {
		from, to := fold(k) // empty for the last tree, which is the one kept
		trees[k] = Grow(t, slices.Concat(rows[:from], rows[to:]), o)
	})
	full, top := trees[pruneFolds], 0.0
	for _, n := range full.nodes {
		top = max(top, 2*n.gain)
	}
	penalty := func(step int) float64 { return top / float64(int64(1)<<step) }
	losses := make([]float64, pruneSteps)
	parallel(pruneSteps, func(step int) {
		for k, grownOnRest := range trees[:pruneFolds] {
			pruned := grownOnRest.prune(penalty(step))
			from, to := fold(k)
			for _, r := range rows[from:to] {
				miss := pruned.At(r) - t.targets[r]
				losses[step] += miss * miss
			}
		}
	})
	return full.prune(penalty(slices.Index(losses, slices.Min(losses))))
}

// prune returns the subtree with the least error plus penalty for each leaf.
func (t *Tree) prune(penalty float64) *Tree {
	nodes := slices.Clone(t.nodes)
	profit := make([]float64, len(nodes))
	for id := len(nodes) - 1; id >= 0; id-- {
		n := &nodes[id]
		if n.left == 0 {
			continue
		}
		if p := n.gain - penalty + profit[n.left] + profit[n.right]; p > 0 {
			profit[id] = p
		} else {
			n.left, n.right = 0, 0
		}
	}
	return &Tree{table: t.table, nodes: nodes}
}

// parallel calls do for 0 to n-1, on every processor.
func parallel(n int, do func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for i := next.Add(1); i <= int64(n); i = next.Add(1) {
				do(int(i - 1))
			}
		})
	}
	workers.Wait()
}
