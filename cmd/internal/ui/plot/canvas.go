package plot

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"unicode/utf8"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

const (
	width, margin = 960.0, 16.0
	lineHeight    = 20.0
	letterWidth   = 7.2 // generous, for the font is the viewer's
	ink, grid     = "#24292f", "#d8dee4"
)

// colour gives colours that stay apart for colour-blind readers.
func colour(i int) string {
	palette := [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"}
	return palette[i%len(palette)]
}

// A canvas is filled from the top down.
type canvas struct {
	body bytes.Buffer
	y    float64 // the first free height
}

// newCanvas begins with a title and a legend.
func newCanvas(title string, names []string) *canvas {
	c := &canvas{y: margin + lineHeight}
	c.text(margin, c.y-4, `font-size="16" font-weight="bold"`, terminal.Shorten(title, 100))
	x := margin
	c.y += lineHeight
	for i, name := range names {
		name = terminal.Shorten(name, 40)
		span := 34 + letterWidth*float64(utf8.RuneCountInString(name))
		if x+span > width-margin {
			x, c.y = margin, c.y+lineHeight
		}
		c.box(x, c.y-10, 14, 10, colour(i))
		c.text(x+19, c.y, "", name)
		x += span
	}
	c.y += lineHeight / 2
	return c
}

func (c *canvas) text(x, y float64, attributes, s string) {
	fmt.Fprintf(&c.body, `<text x="%.1f" y="%.1f" %s>`, x, y, attributes)
	_ = xml.EscapeText(&c.body, []byte(s)) // a buffer takes everything
	c.body.WriteString("</text>\n")
}

func (c *canvas) box(x, y, w, h float64, fill string) {
	fmt.Fprintf(&c.body, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n", x, y, w, h, fill)
}

func (c *canvas) finish() []byte {
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %.0f %.0f" width="%.0[1]f" height="%.0[2]f" font-family="sans-serif" font-size="12" fill="%[3]s">
<rect width="100%%" height="100%%" fill="#fff"/>
%[4]s</svg>
`, width, c.y+margin, ink, c.body.Bytes())
}
