package learn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/curve"
	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/feature"
	"github.com/vsdfs/vsdfs/learn/internal/probe"
	"github.com/vsdfs/vsdfs/learn/internal/text"
	"github.com/vsdfs/vsdfs/learn/internal/tree"
)

// profileSpan is the most that a profile reserves. It writes to 2 GiB of that at most.
const profileSpan = 16 << 30

// ProfileOptions steer Profile.
type ProfileOptions struct {
	Duration time.Duration          // the time budget, 30 s if zero; a fast device needs less
	Progress func(fraction float64) // may be nil
}

// Profile learns a model of the device under dir. It touches only a scratch file that has
// no name and takes at most a quarter of the free space. The device should be otherwise idle.
func Profile(ctx context.Context, dir string, o ProfileOptions) (*Model, error) {
	if o.Duration = cmp.Or(o.Duration, 30*time.Second); o.Duration < 0 {
		return nil, fmt.Errorf("cannot profile for %v; give a positive duration", o.Duration)
	}
	scratch, err := device.OpenScratch(dir, profileSpan)
	if err != nil {
		return nil, err
	}
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	f := modelFile{Name: "profiled", Origin: Origin{Kind: "profile", Source: text.Printable(dir)}}
	if !scratch.Direct() {
		f.Origin.Notes = []string{"The file system has no direct, asynchronous I/O, so gains from queue depth were not measured."}
	}
	m, err := profile(ctx, scratch, f, o)
	if err := errors.Join(err, scratch.Close()); err != nil {
		return nil, fmt.Errorf("profiling %s: %w", dir, err)
	}
	if o.Progress != nil {
		o.Progress(1)
	}
	return m, nil
}

func profile(ctx context.Context, d device.Device, f modelFile, o ProfileOptions) (*Model, error) {
	p, err := probe.New(ctx, d, o.Duration, o.Progress)
	if err != nil {
		return nil, err
	}
	samples, err := p.Single()
	if err != nil {
		return nil, err
	}
	// A profile has nothing to teach about time or address, so trees that could split on them would
	// learn noise, and a tenant that stays in one place would get that noise in every price.
	features := []int{feature.Op, feature.Size, feature.Sequential, feature.Distance}
	if !d.Blank() {
		features = append(features, feature.Run)
	}
	l, price, err := fitProfile(samples, features)
	if err != nil {
		return nil, err
	}
	l.Range.Address[1] = d.Span()
	if d.Blank() {
		if l.Sync, l.DataSync, err = p.Syncs(price); err != nil {
			return nil, err
		}
	} else {
		// An analytic drive has no file system above it: allow one small write for the journal.
		l.Sync = duration(price(probe.Sample{Request: Request{Op: Write, Size: curve.MinSize}, Distance: float32(d.Span() / 4)}))
	}
	var ratios []float64
	for _, s := range samples {
		if s.Distance != 0 && s.Size == curve.MinSize {
			ratios = append(ratios, s.Time/price(s))
		}
	}
	if l.Speedups, err = p.Speedups(price, curve.Deviation(ratios)); err != nil {
		return nil, err
	}
	f.Header, f.Learned = modelHeader, l
	f.Origin.Learner, f.Origin.Requests, f.Origin.HeldOut = "cart-cv", len(samples), holdOutProfile(samples, features)
	return newModel(f)
}

func sampleFeatures(s probe.Sample) (x feature.Vector) {
	x[feature.Op], x[feature.Size], x[feature.Sequential] = float32(s.Op), float32(s.Size), float32(index(s.Distance == 0))
	x[feature.Distance], x[feature.Run] = s.Distance, s.Run
	return x
}

// fitProfile fits lines to the samples, then a pruned tree to the ratio by which the lines miss.
func fitProfile(samples []probe.Sample, features []int) (*learned, probe.Price, error) {
	l := &learned{Range: TrainedRange{Size: [2]int64{curve.MinSize, curve.MinSize}, Distance: 1}}
	longRunsOnly := slices.Contains(features, feature.Run)
	var points [2][]curve.Point
	for _, s := range samples {
		l.Range.Size[1], l.Range.Distance = max(l.Range.Size[1], s.Size), max(l.Range.Distance, int64(s.Distance))
		if !longRunsOnly || s.Distance != 0 || s.Run >= feature.MaxRun {
			points[s.Op] = append(points[s.Op], curve.Point{Size: float64(s.Size), Distance: float64(s.Distance), Time: s.Time})
		}
	}
	if len(points[Read]) == 0 || len(points[Write]) == 0 {
		return nil, nil, errors.New("too few requests completed; allow more time")
	}
	l.Lines = fitLines(points)
	rows, ratios := make([]tree.Vector, len(samples)), make([]float64, len(samples))
	for i, s := range samples {
		rows[i], ratios[i] = sampleFeatures(s), s.Time/max(l.Lines[s.Op].At(float64(s.Size), float64(s.Distance)), 1)
	}
	table, o := tree.NewTable(rows, ratios, features), tree.Options{MinLeaf: min(max(len(samples)/500, 16), 64), Depth: 10}
	l.setTrees([]tree.Member{{Tree: tree.GrowPruned(table, table.Rows(), o, 1), Weight: 1}})
	forest, err := tree.NewForest(l.Trees, l.Features, feature.Names)
	if err != nil {
		return nil, nil, err
	}
	price := func(s probe.Sample) float64 {
		x := sampleFeatures(s)
		return max(l.price(forest, &x, s.Request), 1)
	}
	for op := range l.Beyond {
		largest := Request{Op: Op(op), Size: l.Range.Size[1]}
		l.Beyond[op] = price(probe.Sample{Request: largest, Run: feature.MaxRun}) / float64(largest.Size)
	}
	return l, price, nil
}

// fitLines gives reads and writes one seek curve unless they differ by more than chance:
// a slow disk yields few samples, and sharing them halves the variance.
func fitLines(points [2][]curve.Point) *[2]curve.Line {
	lines, both := &[2]curve.Line{curve.Fit(points[Read]), curve.Fit(points[Write])}, curve.Fit(slices.Concat(points[:]...))
	for _, own := range points {
		var misses []float64
		for _, p := range own {
			if p.Distance != 0 {
				misses = append(misses, p.Time/max(both.At(p.Size, p.Distance), 1)-1)
			}
		}
		if len(misses) > 1 && math.Abs(curve.Mean(misses)) > 2*curve.Deviation(misses)/math.Sqrt(float64(len(misses))) {
			return lines
		}
	}
	for op := range lines {
		lines[op].Random, lines[op].Seek = both.Random, both.Seek
	}
	return lines
}

// holdOutProfile trains on three samples in four and tests on the rest, thinning a long profile.
func holdOutProfile(samples []probe.Sample, features []int) *Accuracy {
	var train, test []probe.Sample
	for i := 0; i < len(samples); i += len(samples)/20000 + 1 {
		if (len(train)+len(test))%4 == 3 {
			test = append(test, samples[i])
		} else {
			train = append(train, samples[i])
		}
	}
	_, price, err := fitProfile(train, features)
	if err != nil || len(test) == 0 {
		return nil
	}
	predicted, actual := make([]float64, len(test)), make([]float64, len(test))
	for i, s := range test {
		predicted[i], actual[i] = price(s), s.Time
	}
	return score(predicted, actual)
}

func (l *learned) setTrees(members []tree.Member) {
	l.Trees, l.Features, l.Importance = tree.Pack(members, feature.Names)
}
