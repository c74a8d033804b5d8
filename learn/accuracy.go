package learn

import (
	"math"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

// Accuracy compares predicted times with measured ones. Errors are relative, so 0.15 is 15 %.
type Accuracy struct {
	Requests int              `json:"requests"`
	Median   float64          `json:"median_error"`
	Mean     float64          `json:"mean_error"`
	P70      float64          `json:"p70_error"`
	P80      float64          `json:"p80_error"`
	P90      float64          `json:"p90_error"`
	Bias     float64          `json:"bias"` // of the total: positive if the model predicts too much time
	Windows  []WindowAccuracy `json:"windows"`
}

// WindowAccuracy is the error of sums over runs of requests that each kept the device busy for Length.
type WindowAccuracy struct {
	Length   time.Duration `json:"length_ns"`
	Count    int           `json:"count"`
	Mean     float64       `json:"mean_error"`
	Within15 float64       `json:"within_15_percent"` // the share of windows whose error is under 15 %
}

// score takes times in nanoseconds, in the order of service. There is at least one.
func score(predicted, actual []float64) *Accuracy {
	errs := make([]float64, len(actual))
	for i := range errs {
		errs[i] = math.Abs(predicted[i]-actual[i]) / actual[i]
	}
	a := &Accuracy{
		Requests: len(errs), Mean: curve.Mean(errs), Bias: curve.Mean(predicted)/curve.Mean(actual) - 1,
		Median: curve.Quantile(errs, 0.5), P70: curve.Quantile(errs, 0.7), P80: curve.Quantile(errs, 0.8), P90: curve.Quantile(errs, 0.9),
	}
	for _, length := range []time.Duration{40 * time.Millisecond, 80 * time.Millisecond} {
		var misses []float64
		var got, want, good float64
		for i := range actual {
			if got, want = got+predicted[i], want+actual[i]; want >= float64(length) {
				miss := math.Abs(got-want) / want
				if miss < 0.15 {
					good++
				}
				misses, got, want = append(misses, miss), 0, 0
			}
		}
		a.Windows = append(a.Windows, WindowAccuracy{length, len(misses), curve.Mean(misses), good / float64(max(len(misses), 1))})
	}
	return a
}
