package page

import (
	"math"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

// shades is how many steps of heat the style sheet has above none.
const shades = 6

type heatMap struct {
	Backings []string
	Rows     []heatRow // of the volumes with recent work
}

type heatRow struct {
	Volume string
	Cells  []heatCell
}

type heatCell struct {
	api.MatrixCell
	Shade int
}

// newHeatMap shades by the largest share, since among many volumes every share is small.
func newHeatMap(m api.Matrix) heatMap {
	var hottest float64
	for _, row := range m.Volumes {
		for _, c := range row.Cells {
			hottest = max(hottest, c.Ratio)
		}
	}
	heat := heatMap{Backings: m.Backings}
	for _, row := range m.Volumes {
		if !slices.ContainsFunc(row.Cells, func(c api.MatrixCell) bool { return c.Ratio > 0 }) {
			continue
		}
		shaded := heatRow{Volume: row.Volume}
		for _, c := range row.Cells {
			shaded.Cells = append(shaded.Cells, heatCell{c, int(math.Round(shades * c.Ratio / hottest))})
		}
		heat.Rows = append(heat.Rows, shaded)
	}
	return heat
}

type moveRow struct {
	api.Move
	Summary, When string
}

func newMoveRow(m api.Move, now time.Time) moveRow {
	row := moveRow{m, report.MoveSummary(m), "for " + roughly(now.Sub(m.Started))}
	if m.State != api.Moving {
		row.When = roughly(now.Sub(m.Ended)) + " ago"
	}
	return row
}
