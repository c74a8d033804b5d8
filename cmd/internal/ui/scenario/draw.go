package scenario

import (
	"cmp"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/plot"
	"github.com/vsdfs/vsdfs/qos/sim"
)

var panelTitles = map[sim.Scheduler]string{
	sim.Dedicated:      "Each on its own reference",
	sim.ReferenceClock: "Shared, under vsdfs",
	sim.VirtualClock:   "Shared, under VirtualClock",
	sim.FirstCome:      "Shared, with no scheduler",
}

// SVG draws the result.
func (r *Result) SVG() []byte {
	title := cmp.Or(r.Title, "vsdfs") + " (simulated)"
	if r.Mixes != nil {
		return r.bars(title).SVG()
	}
	chart := plot.Lines{Title: title, XLabel: "seconds", YLabel: "IOPS", Step: r.IntervalSeconds}
	for _, t := range r.Runs[0].Tenants {
		chart.Names = append(chart.Names, t.label())
	}
	for _, run := range r.Runs {
		panel := plot.Panel{Title: panelTitles[run.Scheduler]}
		for _, t := range run.Tenants {
			panel.Series = append(panel.Series, t.Series)
		}
		chart.Panels = append(chart.Panels, panel)
	}
	return chart.SVG()
}

func (r *Result) bars(title string) plot.Bars {
	chart := plot.Bars{Title: title, Names: []string{"guaranteed", "overcommitted"}}
	if r.Mixes[0].Moving != nil {
		chart.Names = append(chart.Names, "overcommitted, with moves")
	}
	for _, m := range r.Mixes {
		group := plot.Group{Label: m.Name, Values: []float64{float64(m.Guaranteed), float64(m.Fixed.Tenants)}}
		if m.Moving != nil {
			group.Values = append(group.Values, float64(m.Moving.Tenants))
		}
		chart.Groups = append(chart.Groups, group)
	}
	return chart
}
