package plot

import (
	"math"

	"github.com/dustin/go-humanize"
)

// An axis maps values to fractions of its length.
type axis struct {
	low, high   float64
	logarithmic bool
	ticks       []float64
}

// linearAxis runs from 0 to high, or to the next tick if round is set.
func linearAxis(high float64, round bool) axis {
	if !(high > 0) {
		high = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(high/5)))
	for _, factor := range []float64{2, 2.5, 2} {
		if high/step > 6 {
			step *= factor
		}
	}
	a := axis{high: high}
	if round {
		a.high = math.Ceil(high/step) * step
	}
	for i := 0.0; i*step <= a.high*(1+1e-9); i++ {
		a.ticks = append(a.ticks, i*step)
	}
	return a
}

// valueAxis holds the positive values from low to high. It is logarithmic if they lie far apart.
func valueAxis(low, high float64) axis {
	if high < 20*low {
		return linearAxis(high, true)
	}
	a := axis{logarithmic: true, low: math.Pow(10, math.Floor(math.Log10(low))), high: math.Pow(10, math.Ceil(math.Log10(high)))}
	for tick := a.low; tick <= a.high*(1+1e-9); tick *= 10 {
		a.ticks = append(a.ticks, tick)
	}
	return a
}

func (a axis) fraction(value float64) float64 {
	if a.logarithmic {
		return math.Log(max(value, a.low)/a.low) / math.Log(a.high/a.low)
	}
	return value / a.high
}

func label(value float64) string { return humanize.Commaf(math.Round(value*1000) / 1000) }
