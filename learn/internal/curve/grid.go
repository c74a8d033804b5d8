package curve

import "math/bits"

// A grid has a row for each power of two from 4 KiB to 1 MiB, and a column for each from depth 1 to 128.
const (
	Sizes, Depths    = 9, 8
	MinSize, MaxSize = 4 << 10, MinSize << (Sizes - 1)
	MaxDepth         = 1 << (Depths - 1)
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
func (s *Speedup) Complete(alone [Sizes]float64) {
	for column := 1; column < Depths; column++ {
		s.completeSizes(column, alone)
	}
	for row := range s {
		r, low := &s[row], 0
		r[0] = 1
		for column := 1; column < Depths; column++ {
			if r[column] != 0 {
				low = column
				continue
			}
			r[column] = r[low]
			for high := column + 1; high < Depths; high++ {
				if r[high] != 0 {
					r[column] += (r[high] - r[low]) * float32(column-low) / float32(high-low)
					// A device that gained in full so far goes on doing so until it saturates.
					r[column] = max(r[column], min(r[high], r[low]*r[low]/float32(int(1)<<low)*float32(int(1)<<(column-low))*0.9))
					break
				}
			}
		}
	}
}

// completeSizes takes the time at depth to be linear in size between measured sizes,
// and past the largest to gain no more from depth.
func (s *Speedup) completeSizes(column int, alone [Sizes]float64) {
	deep := func(row int) float64 { return alone[row] / float64(s[row][column]) }
	for row := 1; row < Sizes && s[0][column] != 0; row++ {
		if s[row][column] != 0 {
			continue
		}
		time := deep(row-1) + max(alone[row]-alone[row-1], 0)
		for high := row + 1; high < Sizes; high++ {
			if s[high][column] != 0 {
				time = deep(row-1) + (deep(high)-deep(row-1))/float64(int(1)<<(high-row+1)-1)
				break
			}
		}
		s[row][column] = float32(alone[row] / time)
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
