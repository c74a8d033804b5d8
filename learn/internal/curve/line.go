package curve

import (
	"math"
	"slices"
)

// A Line gives a request's time at depth 1 for one direction, in nanoseconds.
type Line struct {
	Sequential float64 `json:"sequential_ns"` // fixed time when there is no distance to cover
	Random     float64 `json:"random_ns"`     // fixed time otherwise
	Seek       float64 `json:"seek_ns"`       // times the square root of the distance in bytes
	PerByte    float64 `json:"byte_ns"`
}

// At prices a request.
func (l *Line) At(size, distance float64) float64 {
	if distance == 0 {
		return l.Sequential + l.PerByte*size
	}
	return l.Random + l.Seek*math.Sqrt(distance) + l.PerByte*size
}

// A Point is one timed request.
type Point struct{ Size, Distance, Time float64 }

// Fit finds the line through points, of which there is at least one.
// Sequential requests give the transfer rate, since they have no rotation to hide it.
func Fit(points []Point) Line {
	var sequential, random []Point
	for _, p := range points {
		if p.Distance == 0 {
			sequential = append(sequential, p)
		} else {
			random = append(random, p)
		}
	}
	if len(sequential) == 0 {
		sequential = random
	}
	var l Line
	l.Sequential, l.PerByte = regress(sequential, func(p Point) (x, known float64) { return p.Size, 0 })
	l.Random = l.Sequential
	if len(random) > 0 {
		l.Random, l.Seek = regress(random, func(p Point) (x, known float64) { return math.Sqrt(p.Distance), l.PerByte * p.Size })
	}
	return l
}

// regress fits time = known + a + b·x with a, b ≥ 0, to the least relative error.
// Weights come from the fit and not from the times, which would favour the quick requests.
func regress(points []Point, terms func(Point) (x, known float64)) (a, b float64) {
	for pass := range 4 {
		var n, sx, sy, sxx, sxy float64
		for _, p := range points {
			x, known := terms(p)
			expected := p.Time
			if pass > 0 {
				expected = known + a + b*x
			}
			w, y := 1/max(expected*expected, 1), p.Time-known
			n, sx, sy, sxx, sxy = n+w, sx+w*x, sy+w*y, sxx+w*x*x, sxy+w*x*y
		}
		b = 0
		if spread := sxx - sx*sx/n; spread > 1e-6*sxx {
			b = min(max((sxy-sx*sy/n)/spread, 0), max(sxy/sxx, 0))
		}
		a = max((sy-b*sx)/n, 0)
	}
	return a, b
}

// Quantile returns the value that a fraction q of values lie at or below. It sorts them; none give 0.
func Quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	rank := q * float64(len(values)-1)
	low := int(rank)
	return values[low] + (values[min(low+1, len(values)-1)]-values[low])*(rank-float64(low))
}

// Mean returns the average of values; none give 0.
func Mean(values []float64) float64 {
	var sum float64
	for _, v := range values {
		sum += v
	}
	return sum / float64(max(len(values), 1))
}

// Deviation returns the standard deviation of values.
func Deviation(values []float64) float64 {
	mean, sum := Mean(values), 0.0
	for _, v := range values {
		sum += (v - mean) * (v - mean)
	}
	return math.Sqrt(sum / float64(max(len(values)-1, 1)))
}

// PerByte returns the time that each byte adds to a request, or 0 if the points do not show it:
// if four parts of them, fitted apart, do not agree.
func PerByte(points []Point) float64 {
	sequential := slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return p.Distance != 0 })
	for _, set := range [][]Point{sequential, points} {
		if len(set) < 16 {
			continue
		}
		bySize := func(p Point) (x, known float64) { return p.Size, 0 }
		var parts [4][]Point
		for i, p := range set {
			k := uint32(i) * 2654435769 >> 30 // no period for a workload's own to fall in with
			parts[k] = append(parts[k], p)
		}
		_, slope := regress(set, bySize)
		if slope > 1e-6 && !slices.ContainsFunc(parts[:], func(part []Point) bool {
			_, own := regress(part, bySize)
			return math.Abs(own-slope) > slope/2
		}) {
			return slope
		}
	}
	return 0
}

// Within reports whether all values lie from low to high. NaN does not.
func Within(low, high float64, values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(v >= low && v <= high) })
}
