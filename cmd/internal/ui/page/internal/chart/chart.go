package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Columns is the number of values in a chart, and the width of its box.
const Columns = 60

// height is that of the box; its origin is at the top.
const height = 100

// Series holds a value for each column, oldest first, with NaN for none.
type Series [Columns]float64

// Chart is some paths, to be drawn in order.
type Chart struct {
	Top   string // the value at the top edge
	Paths []Path
}

// Path is one SVG path.
type Path struct {
	Class, Data string
}

// Area draws values from zero up.
func Area(format func(float64) string, values Series) Chart {
	return area(format, values, ceiling(values.reach()))
}

// Share draws values from 0 to 1.
func Share(values Series) Chart {
	return area(func(float64) string { return "100%" }, values, 1)
}

// Against draws values as an area and their reference as a line, which has a gap wherever it is zero.
func Against(format func(float64) string, values, reference Series) Chart {
	top := ceiling(max(values.reach(), reference.reach()))
	c := area(format, values, top)
	c.Paths = append(c.Paths, Path{"reference", line(reference.scaled(func(v float64) float64 {
		if v == 0 {
			return math.NaN()
		}
		return v / top
	}))})
	return c
}

// Ratio draws how far values lie above or below 1, on a logarithmic scale with 1 in the middle.
func Ratio(values Series) Chart {
	const widest = 4 // doublings
	doublings := values.scaled(func(v float64) float64 { return min(max(math.Log2(v), -widest), widest) })
	extent := max(math.Ceil(doublings.scaled(math.Abs).peak()), 1)
	levels := doublings.scaled(func(d float64) float64 { return 0.5 + d/extent/2 })
	return Chart{fmt.Sprintf("%.0f×", math.Exp2(extent)), []Path{
		{"above", fill(levels.scaled(func(l float64) float64 { return max(l, 0.5) }), 0.5)},
		{"below", fill(levels.scaled(func(l float64) float64 { return min(l, 0.5) }), 0.5)},
		{"reference", fmt.Sprintf("M0 %dH%d", y(0.5), Columns)},
	}}
}

func area(format func(float64) string, values Series, top float64) Chart {
	levels := values.scaled(func(v float64) float64 { return v / top })
	c := Chart{Paths: []Path{{"area", fill(levels, 0)}, {"edge", line(levels)}}}
	if values.peak() > 0 {
		c.Top = format(top)
	}
	return c
}

func (s Series) peak() (peak float64) {
	for _, v := range s {
		if v > peak {
			peak = v
		}
	}
	return peak
}

// reach is the most that a chart should show: the peak, unless a short burst that is over
// would flatten all the rest. Such a burst runs off the top.
func (s Series) reach() float64 {
	const burst = Columns / 10
	positive := slices.DeleteFunc(slices.Clone(s[:]), func(v float64) bool { return !(v > 0) })
	if len(positive) <= 2*burst {
		return s.peak()
	}
	latest := slices.Max(positive[len(positive)-burst:])
	slices.Sort(positive)
	return min(s.peak(), max(2*positive[len(positive)-1-burst], latest))
}

func (s Series) scaled(f func(float64) float64) Series {
	for i, v := range s {
		s[i] = f(v)
	}
	return s
}

// ceiling gives the least of 1, 2, 5, 10, 20 and so on that leaves some room above peak.
func ceiling(peak float64) float64 {
	if peak <= 0 {
		return 1
	}
	peak *= 1.1
	decade := math.Pow(10, math.Floor(math.Log10(peak)))
	for _, step := range []float64{1, 2, 5} {
		if step*decade >= peak {
			return step * decade
		}
	}
	return 10 * decade
}

// y places a level from 0 to 1 in the box.
func y(level float64) int {
	return int(math.Round(height * (1 - min(max(level, 0), 1))))
}

// line steps through levels, and breaks where there is none.
func line(levels Series) string {
	var path strings.Builder
	for x, level := range levels {
		switch {
		case math.IsNaN(level):
		case x == 0 || math.IsNaN(levels[x-1]):
			fmt.Fprintf(&path, "M%d %dh1", x, y(level))
		default:
			fmt.Fprintf(&path, "V%dh1", y(level))
		}
	}
	return path.String()
}

// fill covers what lies between levels and base.
func fill(levels Series, base float64) string {
	steps := line(levels.scaled(func(level float64) float64 {
		if math.IsNaN(level) {
			return base
		}
		return level
	}))
	return fmt.Sprintf("%sV%dH0z", steps, y(base))
}
