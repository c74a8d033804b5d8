package plot

import (
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

// Bars is a chart of groups of horizontal bars.
type Bars struct {
	Title  string
	Names  []string // of the bars in a group
	Groups []Group
}

// A Group holds one value for each name.
type Group struct {
	Label  string
	Values []float64
}

// SVG draws the chart.
func (b Bars) SVG() []byte {
	const left, right, thickness = 220.0, 70.0, 16.0
	c := newCanvas(b.Title, b.Names)
	longest := 1.0
	for _, g := range b.Groups {
		longest = max(longest, slices.Max(g.Values))
	}
	for _, g := range b.Groups {
		c.y += lineHeight / 2
		c.text(left-10, c.y+float64(len(g.Values))*(thickness+2)/2+3, `text-anchor="end"`, terminal.Shorten(g.Label, 28))
		for i, value := range g.Values {
			length := (width - left - right) * value / longest
			c.box(left, c.y, length, thickness, colour(i))
			c.text(left+length+6, c.y+thickness-4, "", label(value))
			c.y += thickness + 2
		}
	}
	return c.finish()
}
