package tree

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Leaf stands for the feature of a node that does not split.
const Leaf = -1

const (
	maxTrees = 256
	maxNodes = 1 << 20
	lanes    = 4 // trees walked side by side
)

// Stored is a tree as files hold it: in preorder, which cannot express a cycle.
type Stored struct {
	Weight   float64   `json:"weight"`
	Features []int     `json:"features"` // an index into the file's feature names, or Leaf
	Values   []float32 `json:"values"`   // a leaf's prediction; a split sends values above this right
}

// A node's children are adjacent. A leaf is its own left child and never goes right,
// so a walk needs no branch that depends on the data.
type node struct {
	threshold float32
	link      uint32 // left child << 8 | feature
}

// A Forest predicts the weighted sum of its trees. It is immutable.
type Forest struct {
	nodes  []node // the roots come first, padded to a multiple of lanes with empty leaves
	values []float32
	roots  uint32
	used   []int
}

// NewForest checks stored trees and lays them out for prediction.
// They index names, each of which must be in known; its index there is its index in a Vector.
func NewForest(trees []Stored, names, known []string) (*Forest, error) {
	if len(trees) == 0 || len(trees) > maxTrees {
		return nil, fmt.Errorf("it has %d trees, and must have 1 to %d", len(trees), maxTrees)
	}
	positions := make([]int, len(names))
	for i, name := range names {
		if positions[i] = slices.Index(known, name); positions[i] < 0 {
			return nil, fmt.Errorf("it uses the unknown feature %.40q", name)
		}
	}
	f := &Forest{roots: uint32((len(trees) + lanes - 1) / lanes * lanes)}
	f.extend(int(f.roots))
	for i, t := range trees {
		if len(t.Features) != len(t.Values) || len(f.nodes)+len(t.Values) > maxNodes || !(t.Weight >= 0 && t.Weight <= 1) {
			return nil, fmt.Errorf("tree %d has a bad size or weight", i+1)
		}
		if err := f.insert(&t, positions, uint32(i), 0); err != nil {
			return nil, fmt.Errorf("tree %d %w", i+1, err)
		}
		if len(t.Values) > 0 {
			return nil, fmt.Errorf("tree %d has nodes after its last leaf", i+1)
		}
	}
	return f, nil
}

// extend appends n empty leaves and returns the first.
func (f *Forest) extend(n int) uint32 {
	first := uint32(len(f.nodes))
	for i := range uint32(n) {
		f.nodes, f.values = append(f.nodes, node{float32(math.Inf(1)), (first + i) << 8}), append(f.values, 0)
	}
	return first
}

// insert consumes one subtree from the front of t and puts its root at id.
func (f *Forest) insert(t *Stored, positions []int, id uint32, depth int) error {
	if len(t.Values) == 0 {
		return errors.New("is cut short")
	}
	feature, value := t.Features[0], t.Values[0]
	t.Features, t.Values = t.Features[1:], t.Values[1:]
	switch {
	case !(math.Abs(float64(value)) < 1e30):
		return errors.New("holds a value out of range")
	case feature == Leaf:
		f.values[id] = float32(t.Weight * float64(value))
		return nil
	case feature < 0 || feature >= len(positions):
		return errors.New("splits on a feature that the file does not name")
	case depth >= MaxDepth:
		return fmt.Errorf("is more than %d deep", MaxDepth)
	}
	left := f.extend(2)
	f.nodes[id] = node{value, left<<8 | uint32(positions[feature])}
	if !slices.Contains(f.used, positions[feature]) {
		f.used = append(f.used, positions[feature])
	}
	if err := f.insert(t, positions, left, depth+1); err != nil {
		return err
	}
	return f.insert(t, positions, left+1, depth+1)
}

// Used lists the positions in a Vector that any split reads.
func (f *Forest) Used() []int { return f.used }

func (n node) next(x *Vector) uint32 {
	var right uint32
	if x[n.link%MaxFeatures] > n.threshold {
		right = 1
	}
	return n.link>>8 + right
}

// Predict drops x down every tree.
func (f *Forest) Predict(x *Vector) float64 {
	var sum float32
	nodes := f.nodes
	for root := uint32(0); root < f.roots; root += lanes {
		a, b, c, d := root, root+1, root+2, root+3
		// Children lie after their parent, so the sum stands still only once all four are at leaves.
		for before := uint32(0); a+b+c+d != before; {
			before = a + b + c + d
			a, b, c, d = nodes[a].next(x), nodes[b].next(x), nodes[c].next(x), nodes[d].next(x)
		}
		sum += f.values[a] + f.values[b] + f.values[c] + f.values[d]
	}
	return float64(sum)
}
