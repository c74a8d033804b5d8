package tree

import (
	"fmt"
	"math"
	"strings"
)

// Outline draws the top levels of a tree that NewForest has accepted, a line for each node.
// Question words a split, and value a prediction.
func (s Stored) Outline(levels int, question func(feature int, threshold float32) string, value func(float32) string) []string {
	var lines []string
	next := 0
	var visit func(depth int, label string) (leaves int, low, high float32)
	visit = func(depth int, label string) (leaves int, low, high float32) {
		feature, v, at := s.Features[next], s.Values[next], len(lines)
		next++
		if depth <= levels {
			lines = append(lines, strings.Repeat("  ", depth)+label)
		}
		text := value(v)
		leaves, low, high = 1, v, v
		if feature != Leaf {
			leaves, low, high = 0, math.MaxFloat32, -math.MaxFloat32
			for _, answer := range []string{"yes: ", "no: "} {
				n, l, h := visit(depth+1, answer)
				leaves, low, high = leaves+n, min(low, l), max(high, h)
			}
			if text = question(feature, v); depth == levels {
				text = fmt.Sprintf("%s to %s in %d leaves", value(low), value(high), leaves)
			}
		}
		if depth <= levels {
			lines[at] += text
		}
		return leaves, low, high
	}
	visit(0, "")
	return lines
}
