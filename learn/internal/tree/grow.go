package tree

import "math/bits"

// MaxDepth bounds every tree, grown or read from a file, and so the time of a prediction.
const MaxDepth = 24

// Options say when growth stops.
type Options struct {
	MinNode int // a node with fewer rows is not split
	MinLeaf int // no split leaves fewer rows on a side
	Depth   int // 0 means MaxDepth
}

// A Tree is a grown tree, tied to the table it came from.
type Tree struct {
	table *Table
	nodes []grown // children come after their parent
}

type grown struct {
	mean        float64
	gain        float64 // squared error that the split removes
	left, right int32   // 0 in a leaf
	column, bin uint8   // rows above bin go right
}

// tie is by how much a split must beat one on an earlier feature. Two that part the rows alike
// differ only by rounding, and callers list first the feature that extends better to new rows.
const tie = 1 + 1e-9

type bucket struct{ sum, count float64 }

type grower struct {
	Tree
	Options
	buckets [MaxFeatures][maxBins]bucket
	filled  [MaxFeatures][maxBins / 64]uint64 // which buckets to visit: small nodes fill few
}

// Grow builds a least-squares tree on some rows of the table, which it reorders.
func Grow(t *Table, rows []int32, o Options) *Tree {
	if o.Depth == 0 {
		o.Depth = MaxDepth
	}
	o.MinLeaf = max(o.MinLeaf, 1)
	g := &grower{Tree: Tree{table: t}, Options: o}
	g.grow(rows, 0)
	return &Tree{table: t, nodes: g.nodes}
}

func (g *grower) grow(rows []int32, depth int) int32 {
	var sum float64
	for _, r := range rows {
		sum += g.table.targets[r]
	}
	id := int32(len(g.nodes))
	n := grown{mean: sum / float64(max(len(rows), 1))}
	g.nodes = append(g.nodes, n)
	if len(rows) < max(g.MinNode, 2*g.MinLeaf) || depth >= g.Depth || !g.split(&n, rows) {
		return id
	}
	low := 0
	for i, r := range rows {
		if g.table.row(r)[n.column] <= n.bin {
			rows[i], rows[low] = rows[low], r
			low++
		}
	}
	n.left = g.grow(rows[:low], depth+1)
	n.right = g.grow(rows[low:], depth+1)
	g.nodes[id] = n
	return id
}

// split records in n the split that removes most error, and reports whether any does.
func (g *grower) split(n *grown, rows []int32) bool {
	for _, r := range rows {
		y := g.table.targets[r] - n.mean
		for c, bin := range g.table.row(r) {
			b := &g.buckets[c%MaxFeatures][bin]
			b.sum += y
			b.count++
			g.filled[c%MaxFeatures][bin/64] |= 1 << (bin % 64)
		}
	}
	total, least := float64(len(rows)), float64(g.MinLeaf)
	floor := 1e-12 * n.mean * n.mean * total // below this, gain is rounding
	for c := range g.table.features {
		var left bucket
		previous := 0
		for w, word := range g.filled[c] {
			for ; word != 0; word &= word - 1 {
				bin := w*64 + bits.TrailingZeros64(word)
				if left.count >= least && total-left.count >= least {
					// Targets are centred, so the right side sums to -left.sum.
					if gain := left.sum * left.sum * total / (left.count * (total - left.count)); gain > max(n.gain*tie, floor) {
						n.gain, n.column, n.bin = gain, uint8(c), uint8((previous+bin-1)/2)
					}
				}
				b := &g.buckets[c][bin]
				left.sum, left.count, previous = left.sum+b.sum, left.count+b.count, bin
				*b = bucket{}
			}
			g.filled[c][w] = 0
		}
	}
	return n.gain > 0
}

func (n *grown) child(row []uint8) int32 {
	if row[n.column] > n.bin {
		return n.right
	}
	return n.left
}

// At predicts a row of the tree's table.
func (t *Tree) At(row int32) float64 {
	bins, n := t.table.row(row), &t.nodes[0]
	for n.left != 0 {
		n = &t.nodes[n.child(bins)]
	}
	return n.mean
}
