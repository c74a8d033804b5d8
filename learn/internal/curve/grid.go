package curve

import "math/bits"

// A grid has a row for each power of two from 4 KiB to 1 MiB, and a column for each from depth 1 to 128.
const (
	Sizes    = 9
	Depths   = 8
	MinSize  = 4 << 10
	MaxSize  = MinSize << (Sizes - 1)
	MaxDepth = 1 << (Depths - 1)
)

// Locate returns the step at or below value among steps doublings of first, and how far
// value is towards the next step. Values outside the range get the nearest end.
func Locate(value, first int64, steps int) (step int, fraction float64) {
	if value <= first {
		return 0, 0
	}
	step = bits.Len64(uint64(value)) - bits.Len64(uint64(first))
	if step >= steps-1 {
		return steps - 2, 1
	}
	return step, float64(value-first<<step) / float64(first<<step)
}

// A Speedup holds throughput at a depth over that at depth 1, for one direction and pattern.
type Speedup [Sizes][Depths]float32

// At interpolates the grid.
func (s *Speedup) At(size int64, depth int) float64 {
	row, down := Locate(size, MinSize, Sizes)
	column, across := Locate(int64(depth), 1, Depths)
	along := func(r *[Depths]float32) float64 { return float64(r[column]) + across*float64(r[column+1]-r[column]) }
	low := along(&s[row])
	return low + down*(along(&s[row+1])-low)
}

// Complete fills the cells that are 0 from those that were measured; alone gives the time at depth 1 for each size.
// It interpolates wherever it can before it extrapolates.
func (s *Speedup) Complete(alone [Sizes]float64) {
	for _, extrapolate := range []bool{false, true} {
		for column := 1; column < Depths; column++ {
			s.completeSizes(column, alone, extrapolate)
		}
		for row := range s {
			s.completeDepths(row, extrapolate)
		}
	}
}

// completeSizes takes the gain to be linear in size between measured sizes,
// and the bytes past the largest to gain nothing.
func (s *Speedup) completeSizes(column int, alone [Sizes]float64, extrapolate bool) {
	for row := 1; row < Sizes && s[row-1][column] != 0; row++ {
		high := row
		for high < Sizes && s[high][column] == 0 {
			high++
		}
		switch {
		case high == row:
		case high < Sizes:
			s[row][column] = s[row-1][column] + (s[high][column]-s[row-1][column])/float32(int(1)<<(high-row+1)-1)
		case extrapolate:
			s[row][column] = float32(alone[row] / (alone[row-1]/float64(s[row-1][column]) + max(alone[row]-alone[row-1], 0)))
		}
	}
}

// completeDepths takes a device that has gained in full so far to go on doing so
// until it saturates, and past the deepest measurement to gain no more.
func (s *Speedup) completeDepths(row int, extrapolate bool) {
	r := &s[row]
	r[0] = 1
	for column := 1; column < Depths; column++ {
		high, before := column, r[column-1]
		for high < Depths && r[high] == 0 {
			high++
		}
		switch {
		case high == column:
			if before > 2 && r[column] < 0.85*before {
				r[column] = before // no parallel device loses that much to depth: the burst met a stall
			}
		case high < Depths:
			efficiency := before / float32(int(1)<<(column-1))
			r[column] = min(max(before+(r[high]-before)/float32(high-column+1), min(r[high], 1.8*before*efficiency)), 2*before)
		case extrapolate:
			r[column] = before
		}
	}
}

// Valid reports whether every cell is one that a device could have.
func (s *Speedup) Valid() bool {
	for _, row := range s {
		for _, v := range row {
			if !(v >= 0.01 && v <= 1e4) || row[0] != 1 {
				return false
			}
		}
	}
	return true
}
