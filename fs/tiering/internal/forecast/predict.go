package forecast

import (
	"fmt"
	"math"
	"slices"

	"github.com/vsdfs/vsdfs/learn/fitness"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// MinRequests is the smallest sample that Predict takes.
	MinRequests = 16

	// The bounds on the error that is put down to a model. One that is far out on the present
	// backing has more likely met a cache there than it is wrong about the target.
	minModelError, maxModelError = 0.1, 0.5
	// bestEffortPart is how much of the spare time best-effort work gets beside greedy volumes.
	bestEffortPart = 0.25
)

// A Case is a volume at work, and a backing that it might move to.
type Case struct {
	Sample []qos.Served // at least MinRequests consecutive requests, in any order
	Strict bool
	// Backlogged is the part of the time with any request outstanding. What the sample does not explain went on syncs.
	Backlogged float64

	Source  *qos.Backing // nil if no one backing served the sample
	Target  qos.Backing
	Fitness *fitness.Model // from Source to Target; may be nil

	// The parts of the target's time that other volumes use, and that their promises come to.
	OthersBusy, OthersOwed float64
}

// A Prediction is the outcome of a Case.
type Prediction struct {
	Method              string // "replay", "fitness", or "observed" if the volume is there already
	Requests            int    // that were observed
	Observed, Predicted Performance
	Error               float64 // the likely relative error of the predicted throughput
	Fits                bool    // its promise could be guaranteed there
	Notes               []string
}

// Performance describes the requests of a volume that reach a device.
type Performance struct {
	IOPS, BytesPerSecond float64
	LatencySeconds       float64 // mean
	Utilisation          float64 // the part of the device's time that they take
}

// Predict works out a case. It leaves Fits to the caller.
func Predict(c Case) Prediction {
	sample := slices.SortedStableFunc(slices.Values(c.Sample), byArrival)
	t := measure(sample)
	p := Prediction{Requests: len(sample), Observed: Performance{
		IOPS: t.requests / t.elapsed, BytesPerSecond: t.bytes / t.elapsed, LatencySeconds: t.latency / t.requests, Utilisation: t.served / t.elapsed,
	}}
	device, modelError := c.deviceSeconds(sample, t, &p)

	part := c.part(device, t.reference/t.requests)
	if part < 0.95 {
		decimals := 0
		if part < 0.0995 {
			decimals = 1
		}
		p.Notes = append(p.Notes, fmt.Sprintf("other volumes would leave it about %.*f%% of the time of %s", decimals, 100*part, c.Target.Name))
	}
	here, there := c.syncSeconds(t)
	own, outstanding := (t.elapsed-t.backlogged)/t.requests-here+there/part, device/part
	if reference := t.reference / t.requests; c.Strict && reference > outstanding {
		outstanding, modelError, part = reference, 0, 1
		p.Notes = append(p.Notes, "it is strict, so it would run no faster than its reference")
	}
	period := own + outstanding
	if t.paced {
		period = max(t.elapsed/t.requests, outstanding)
		p.Notes = append(p.Notes, "it keeps a pace of its own, which a faster device does not raise")
	}
	depth := t.latency / t.backlogged
	p.Predicted = Performance{
		IOPS: 1 / period, BytesPerSecond: t.bytes / t.requests / period, LatencySeconds: outstanding * depth, Utilisation: device / period,
	}
	p.Error = math.Hypot(math.Hypot(modelError, (1-part)/3)*(outstanding+there/part)/period, drift(sample))
	return p
}

// syncSeconds gives the time, for each request, that syncs take now and would take on the target.
func (c Case) syncSeconds(t timeline) (here, there float64) {
	const noise = 0.05
	unexplained := min(c.Backlogged, 1) - t.backlogged/t.elapsed
	if unexplained < noise || c.Source == nil || c.Source.Model.Traits().Sync == 0 || c.Strict {
		return 0, 0
	}
	here = unexplained * t.elapsed / t.requests
	return here, here * float64(c.Target.Model.Traits().Sync) / float64(c.Source.Model.Traits().Sync)
}

// deviceSeconds gives the target's time for a request and its likely error, and notes the method in p.
func (c Case) deviceSeconds(sample []qos.Served, t timeline, p *Prediction) (seconds, relativeError float64) {
	if c.Source != nil && c.Source.Name == c.Target.Name {
		p.Method = "observed"
		return t.served / t.requests, 0
	}
	if c.Fitness != nil {
		if seconds, relativeError, ok := FitnessSeconds(c.Fitness, sample); ok {
			p.Method = "fitness"
			return seconds, relativeError
		}
	}
	p.Method, relativeError = "replay", 2*minModelError
	replay := func(b *qos.Backing) float64 {
		return qos.Traffic{Sample: sample}.SecondsOn(b.Model) * max(b.Slowdown, 1)
	}
	if c.Source != nil {
		// How well the same method tells the present is the best guide to how well it tells the future.
		relativeError = min(max(math.Abs(replay(c.Source)/(t.served/t.requests)-1), minModelError), maxModelError)
	}
	return replay(&c.Target), relativeError
}

// part is how much of the target's time the volume could have: what the others leave idle or, if
// they take all that they can, its due under the scheduler's rules.
func (c Case) part(device, reference float64) float64 {
	idle := 1 - min(c.OthersBusy, 1)
	if reference == 0 {
		return max(idle, (1-min(c.OthersOwed, 1))*bestEffortPart, 0.01)
	}
	owed := device / reference
	if c.OthersOwed == 0 {
		return max(idle, min(owed+(1-owed)*(1-bestEffortPart), 1))
	}
	return max(idle, owed/(owed+c.OthersOwed))
}

// drift is how far the rates of the sample's halves lie from their mean.
func drift(sample []qos.Served) float64 {
	first, second := measure(sample[:len(sample)/2]), measure(sample[len(sample)/2:])
	a, b := first.requests/first.elapsed, second.requests/second.elapsed
	return math.Abs(a-b) / (a + b)
}
