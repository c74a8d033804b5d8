package plot

import (
	"fmt"
	"math"
)

// Lines is a row of panels that share their axes.
type Lines struct {
	Title, XLabel, YLabel string
	Names                 []string // of the series
	Step                  float64  // a series has a value for each such stretch of x
	Panels                []Panel
}

// A Panel holds one series for each name.
type Panel struct {
	Title  string
	Series [][]float64
}

// SVG draws the chart.
func (l Lines) SVG() []byte {
	const left, gap, height = 76.0, 26.0, 260.0
	c := newCanvas(l.Title, l.Names)
	xs, ys := l.axes()
	top := c.y + 1.5*lineHeight
	span := (width - left - margin - gap*float64(len(l.Panels)-1)) / float64(len(l.Panels))
	y := func(value float64) float64 { return top + height*(1-ys.fraction(value)) }

	c.text(0, 0, fmt.Sprintf(`text-anchor="middle" transform="translate(%.0f %.0f) rotate(-90)"`, margin+4, top+height/2), l.YLabel)
	for _, tick := range ys.ticks {
		c.text(left-6, y(tick)+4, `text-anchor="end"`, label(tick))
	}
	for i, panel := range l.Panels {
		start := left + float64(i)*(span+gap)
		x := func(value float64) float64 { return start + span*xs.fraction(value) }
		c.text(start+span/2, top-10, `text-anchor="middle" font-weight="bold"`, panel.Title)
		c.text(start+span/2, top+height+34, `text-anchor="middle"`, l.XLabel)
		for _, tick := range ys.ticks {
			c.box(start, y(tick)-0.5, span, 1, grid)
		}
		for _, tick := range xs.ticks {
			c.box(x(tick)-0.5, top+height, 1, 4, ink)
			c.text(x(tick), top+height+17, `text-anchor="middle"`, label(tick))
		}
		for j, series := range panel.Series {
			c.body.WriteString(`<path d="`)
			pen := "M"
			for k, value := range series {
				if ys.logarithmic && value < ys.low {
					pen = "M" // there is no place for it, and the line breaks
					continue
				}
				fmt.Fprintf(&c.body, "%s%.1f,%.1f", pen, x((float64(k)+0.5)*l.Step), y(value))
				pen = "L"
			}
			fmt.Fprintf(&c.body, "\" fill=\"none\" stroke=\"%s\" stroke-width=\"1.6\" stroke-linejoin=\"round\"/>\n", colour(j))
		}
	}
	c.y = top + height + 34
	return c.finish()
}

func (l Lines) axes() (xs, ys axis) {
	low, high, points := math.Inf(1), 0.0, 0
	for _, panel := range l.Panels {
		for _, series := range panel.Series {
			points = max(points, len(series))
			for i, value := range series {
				high = max(high, value)
				// A stretch in which a series starts or stops says nothing of its level.
				if value > 0 && (i == 0 || series[i-1] > 0) && (i+1 == len(series) || series[i+1] > 0) {
					low = min(low, value)
				}
			}
		}
	}
	return linearAxis(float64(points)*l.Step, false), valueAxis(low, high)
}
