package tree

import "slices"

// MaxFeatures is the length of a Vector.
const MaxFeatures = 32

// A Vector holds one row's features, all finite.
type Vector [MaxFeatures]float32

const (
	maxBins    = 256
	cutSamples = 1 << 16
)

// A Table holds training rows, each feature reduced to one of 256 quantile bins so that
// finding a node's best split takes one pass over its rows and no sorting.
type Table struct {
	features []int       // each column's position in a Vector
	cuts     [][]float32 // by column: bin b holds the values in (cuts[b-1], cuts[b]]
	bins     []uint8     // by row, then column
	targets  []float64
}

// NewTable makes a table of the given features. It does not keep rows.
func NewTable(rows []Vector, targets []float64, features []int) *Table {
	t := &Table{features: features, targets: targets, bins: make([]uint8, len(rows)*len(features))}
	var values []float32
	for _, f := range features {
		values = values[:0]
		for i := 0; i < len(rows); i += len(rows)/cutSamples + 1 {
			values = append(values, rows[i][f])
		}
		t.cuts = append(t.cuts, quantileCuts(values))
	}
	for i := range rows {
		for c, f := range features {
			bin, _ := slices.BinarySearch(t.cuts[c], rows[i][f])
			t.bins[i*len(features)+c] = uint8(bin)
		}
	}
	return t
}

// quantileCuts places cuts between distinct values. A frequent value gets a bin of its own.
func quantileCuts(values []float32) []float32 {
	slices.Sort(values)
	var starts []int
	for i := range values {
		if i == 0 || values[i] != values[i-1] {
			starts = append(starts, i)
		}
	}
	starts = append(starts, len(values))
	var cuts []float32
	last := 0
	for k := 1; k < len(starts)-1 && len(cuts) < maxBins-1; k++ {
		i, left := starts[k], maxBins-len(cuts)
		quota := (len(values) - last) / left
		if len(starts)-k <= left || i-last >= quota || starts[k+1]-i >= quota {
			cut := values[i-1]/2 + values[i]/2
			if cut >= values[i] {
				cut = values[i-1]
			}
			cuts, last = append(cuts, cut), i
		}
	}
	return cuts
}

// Rows lists every row of the table.
func (t *Table) Rows() []int32 {
	rows := make([]int32, len(t.targets))
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

func (t *Table) row(i int32) []uint8 {
	n := len(t.features)
	return t.bins[int(i)*n:][:n]
}
