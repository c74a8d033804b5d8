package fitness

import "errors"

// A Prediction is a workload's performance on another device, if it had that device to itself.
type Prediction struct {
	Performance
	Utilisation float64     `json:"utilisation"`
	Error       Performance `json:"error"` // mean relative error on workloads held out from training
	// Extrapolated says that the workload's requests are larger, or its queue deeper, than any in training.
	Extrapolated bool `json:"extrapolated"`
}

// Predict says how a workload observed on the model's first device would run on its second.
// A workload that pauses between requests is taken to pause for as long there.
func (m *Model) Predict(o Observation) (Prediction, error) {
	if !o.valid() {
		return Prediction{}, errors.New("the observation holds no completed requests, or impossible figures")
	}
	// Training workloads never pause, and have no request over 256 KiB. So take the
	// pauses out and cut large requests into sequential pieces, then undo both.
	busy, pieces := min(o.Utilisation, 1), max(o.meanSize()/largestSize, 1)
	seen := o
	seen.Performance, seen.Utilisation = Performance{o.Bandwidth / busy, o.Throughput * pieces / busy, o.Latency / pieces}, 1
	seen.SequentialShare = 1 - (1-o.SequentialShare)/pieces
	for op := range seen.Size {
		seen.Size[op], seen.Seek[op] = o.Size[op]/pieces, o.Seek[op]/pieces
	}
	var v [metrics]float64
	for metric := range v {
		v[metric] = m.file.Predictors[metric].predict(m.file.Kind, seen, metric)
	}
	// Requests keep their size, so the better of the two rates gives the other.
	there, meanError := performance(v), m.file.Scores[m.score()].Error
	if meanError.Bandwidth < meanError.Throughput {
		there.Throughput, meanError.Throughput = there.Bandwidth/seen.meanSize(), meanError.Bandwidth
	} else {
		there.Bandwidth, meanError.Bandwidth = there.Throughput*seen.meanSize(), meanError.Throughput
	}
	// Each second here becomes its pauses plus this much time with requests outstanding there.
	working := busy * seen.Throughput / there.Throughput
	share := working / (1 - busy + working)
	return Prediction{
		Performance:  Performance{there.Bandwidth * share, there.Throughput * share / pieces, there.Latency * pieces},
		Utilisation:  share,
		Error:        meanError,
		Extrapolated: pieces > 1 || o.Depth > 64,
	}, nil
}
