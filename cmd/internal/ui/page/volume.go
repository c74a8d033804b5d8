package page

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/page/internal/chart"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

type volumeRow struct {
	api.Volume
	Figures []figure
}

// A figure is a present value over its history.
type figure struct {
	Label, Value, Note string
	Chart              chart.Chart
}

func newVolumeRow(v api.Volume, history []api.VolumeRates, w window) volumeRow {
	over := func(measure func(api.VolumeRates) (value, weight float64)) chart.Series {
		return columns(w, history, measure)
	}
	delivered := over(func(r api.VolumeRates) (float64, float64) { return r.DeviceBytesPerSecond, r.Seconds })
	latencies := over(func(r api.VolumeRates) (float64, float64) { return r.LatencySeconds, r.DeviceRequestsPerSecond })

	now := report.RecentFigures(v)
	attainment := figure{Label: "Attainment", Value: now.Attainment, Note: "nothing is promised"}
	throughput := figure{Label: "Throughput", Value: now.Delivered}
	latency := figure{Label: "Latency", Value: now.Latency, Chart: chart.Area(units.Seconds, latencies)}
	if now.Wait != report.None {
		latency.Note = now.Wait + " queued"
	}
	if now.ReferenceLatency != report.None {
		latency.Note += ", reference " + now.ReferenceLatency
	}
	if now.Reference != report.None {
		throughput.Note = "reference " + now.Reference
	}
	if v.Reference == api.BestEffort {
		throughput.Chart = chart.Area(units.Bandwidth, delivered)
	} else {
		attainments := over(weighedAttainment)
		var reference chart.Series
		for i := range reference {
			reference[i] = api.VolumeRates{DeviceBytesPerSecond: delivered[i], Attainment: attainments[i]}.ReferenceBytesPerSecond()
		}
		attainment.Note, attainment.Chart = "", chart.Ratio(attainments)
		throughput.Chart = chart.Against(units.Bandwidth, delivered, reference)
	}
	return volumeRow{v, []figure{attainment, throughput, latency}}
}

// weighedAttainment leaves out a sample that holds only the end of a request: that has the
// request's backlog but not its price, and would look like a total miss.
func weighedAttainment(r api.VolumeRates) (value, weight float64) {
	if r.Attainment == 0 && r.Backlogged < 0.5 {
		return 0, 0
	}
	return r.Attainment, r.Backlogged
}
