package chart

import "fmt"

// Part is a share of a whole.
type Part struct {
	Class string
	Share float64
}

// Segment is a part's place in a bar, in percentages of its length.
type Segment struct {
	Class, X, Width string
}

// Stack lays parts end to end, shrinking them if they come to more than the whole.
func Stack(parts []Part) (segments []Segment) {
	var total, x float64
	for _, p := range parts {
		total += p.Share
	}
	for _, p := range parts {
		if width := 100 * p.Share / max(total, 1); width > 0 {
			segments = append(segments, Segment{p.Class, fmt.Sprintf("%.2f%%", x), fmt.Sprintf("%.2f%%", width)})
			x += width
		}
	}
	return segments
}
