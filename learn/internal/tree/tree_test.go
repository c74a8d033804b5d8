package tree

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var names = []string{"a", "b", "noise"}

// steps is 10, 30 or 40 by two features, plus noise; a third feature is irrelevant.
func steps(n int, noise float64) (*Table, []Vector, []float64) {
	random := rand.New(rand.NewPCG(1, 1))
	rows, targets := make([]Vector, n), make([]float64, n)
	for i := range rows {
		rows[i] = Vector{float32(random.IntN(100)), float32(random.IntN(2)), random.Float32()}
		targets[i] = 10 + noise*random.NormFloat64()
		if rows[i][0] >= 30 {
			targets[i] += 20 + 10*float64(rows[i][1])
		}
	}
	return NewTable(rows, targets, []int{0, 1, 2}), rows, targets
}

func forestOf(t *testing.T, members ...Member) (*Forest, []Stored) {
	t.Helper()
	trees, used, _ := Pack(members, names)
	f, err := NewForest(trees, used, names)
	if err != nil {
		t.Fatal(err)
	}
	return f, trees
}

func TestGrowFindsExactSteps(t *testing.T) {
	table, rows, targets := steps(500, 0)
	f, trees := forestOf(t, Member{Tree: Grow(table, table.Rows(), Options{}), Weight: 1})
	if len(trees[0].Values) != 5 {
		t.Errorf("%d nodes for three steps", len(trees[0].Values))
	}
	for i := range rows {
		if got := f.Predict(&rows[i]); got != targets[i] {
			t.Fatalf("row %d: %v, want %v", i, got, targets[i])
		}
	}
}

func TestPruningDropsSplitsOnNoise(t *testing.T) {
	table, _, _ := steps(2000, 2)
	_, trees := forestOf(t, Member{Tree: Grow(table, table.Rows(), Options{MinNode: 10}), Weight: 1},
		Member{Tree: Grow(table, table.Rows(), Options{MinNode: 1000}), Weight: 1}, Member{Tree: GrowPruned(table, table.Rows(), Options{}, 1), Weight: 1})
	if small, large, pruned := len(trees[0].Values), len(trees[1].Values), len(trees[2].Values); small < 200 || large != 5 || pruned < 5 || pruned > 9 {
		t.Errorf("%d nodes at a minimum of 10, %d at 1000, %d by cross-validation", small, large, pruned)
	}
}

func TestForestAgreesWithItsTrees(t *testing.T) {
	table, rows, targets := steps(1000, 1)
	for _, members := range [][]Member{Bag(table, targets, 20, 10, Options{MinNode: 10}, 1), Boost(table, table.Rows(), 30, 0.2, Options{Depth: 3}, 1)} {
		f, _ := forestOf(t, members...)
		var miss float64
		for i := range rows {
			var want float64
			for _, m := range members {
				want += m.Weight * m.At(int32(i))
			}
			if got := f.Predict(&rows[i]); math.Abs(got-want) > 1e-3 {
				t.Fatalf("row %d: %v, want %v", i, got, want)
			}
			miss += math.Abs(want-targets[i]) / float64(len(rows))
		}
		if miss > 1 {
			t.Errorf("mean miss %v is over the noise", miss)
		}
	}
}

func TestBagKeepsTheBestAndWeighsThem(t *testing.T) {
	table, _, targets := steps(300, 1)
	all, kept := Bag(table, targets, 20, 20, Options{}, 7), Bag(table, targets, 20, 5, Options{}, 7)
	for i, m := range kept {
		if m.Error != all[i].Error || m.Error > all[5].Error || math.Abs(m.Weight/kept[0].Weight-math.Log(m.Error)/math.Log(kept[0].Error)) > 1e-9 {
			t.Errorf("member %d: error %v, weight %v", i, m.Error, m.Weight)
		}
	}
	for _, e := range []float64{0, 1, 50} {
		if w := logWeight(e); !(w > 0) || math.IsInf(w, 0) {
			t.Errorf("an error of %v has weight %v", e, w)
		}
	}
	if rows := bootstrap(10000, rand.New(rand.NewPCG(1, 1))); len(rows) < 6100 || len(rows) > 6500 || len(slices.Compact(rows)) != len(rows) {
		t.Errorf("a bootstrap of 10000 has %d rows, want about 6321 distinct ones", len(rows))
	}
}

func TestDamagedTreesAreRefused(t *testing.T) {
	for name, s := range map[string]Stored{
		"empty":    {1, nil, nil},
		"cut":      {1, []int{0, Leaf}, []float32{1, 2}},
		"trailing": {1, []int{Leaf, Leaf}, []float32{1, 2}},
		"feature":  {1, []int{3, Leaf, Leaf}, []float32{1, 2, 3}},
		"lengths":  {1, []int{Leaf}, []float32{1, 2}},
		"weight":   {-1, []int{Leaf}, []float32{1}},
		"huge":     {1, []int{Leaf}, []float32{3e38}},
		"deep":     {1, append(make([]int, 100), slices.Repeat([]int{Leaf}, 101)...), make([]float32, 201)},
	} {
		if _, err := NewForest([]Stored{s}, names, names); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
