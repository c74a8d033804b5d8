package page

import (
	"fmt"
	"math"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/daemon/monitor"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/page/internal/chart"
)

// widestWindow covers all the history that the daemon keeps.
const widestWindow = 5

// A window is how many samples make one column of a chart. It widens as a young daemon's history grows.
type window int

func windowFor(uptime time.Duration) window {
	return min(max(window(uptime/window(1).span()), 1), widestWindow)
}

func (w window) span() time.Duration {
	return time.Duration(w) * chart.Columns * monitor.Interval
}

// columns gives a weighted mean for each column, the newest last; NaN where nothing has weight.
func columns[R any](w window, history []R, measure func(R) (value, weight float64)) (c chart.Series) {
	for i := range c {
		end := max(len(history)-(len(c)-1-i)*int(w), 0)
		var sum, weights float64
		for _, r := range history[max(end-int(w), 0):end] {
			value, weight := measure(r)
			sum, weights = sum+value*weight, weights+weight
		}
		if c[i] = math.NaN(); weights > 0 {
			c[i] = sum / weights
		}
	}
	return c
}

// roughly gives a duration in its largest unit.
func roughly(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h", d/time.Hour)
	}
	return fmt.Sprintf("%d days", d/(24*time.Hour))
}
