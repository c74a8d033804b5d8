package fitness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/drive"
	"github.com/vsdfs/vsdfs/learn/internal/text"
)

const (
	maxSamples   = 50_000
	maxFileBytes = 64 << 20
)

var runHeader = text.Header{Format: "vsdfs-fitness-run", Version: 1}

// MeasureOptions steer Measure. Runs that are to be paired need the same Seed and Paper.
type MeasureOptions struct {
	Samples  int           // workloads to run; 3,000 if zero
	Duration time.Duration // the time budget, 10 minutes if zero; a slow device gets through fewer samples
	Seed     uint64
	Paper    bool                   // draw workloads exactly as the paper does
	Progress func(fraction float64) // may be nil
}

// A Run is one device's results for the generator's workloads.
type Run struct{ file runFile }

type runFile struct {
	text.Header
	Device  string   `json:"device"`
	Seed    uint64   `json:"seed"`
	Samples []sample `json:"samples"`
}

type sample struct {
	Workload workload    `json:"workload"`
	Observed Observation `json:"observed"`
}

// Device names the directory or drive that was measured.
func (r *Run) Device() string { return r.file.Device }

// Samples is how many workloads were run.
func (r *Run) Samples() int { return len(r.file.Samples) }

// Measure runs the fitness test on target: an analytic drive's name, or else a directory,
// in which it touches only a scratch file without a name.
func Measure(ctx context.Context, target string, o MeasureOptions) (*Run, error) {
	o.Samples, o.Duration = cmp.Or(o.Samples, 3000), cmp.Or(o.Duration, 10*time.Minute)
	if o.Samples < 1 || o.Samples > maxSamples || o.Duration < 0 {
		return nil, fmt.Errorf("a fitness test takes 1 to %d samples and a positive duration", maxSamples)
	}
	if d, err := drive.New(target, o.Seed); err == nil {
		return measure(ctx, d.Name(), &bench{device: device.Simulate(d), alignment: 1}, o)
	}
	if _, err := os.Stat(target); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a directory nor a drive; the drives are %s, and arrays such as 4xhdd-7200", target, drive.Names())
	}
	scratch, err := device.OpenScratch(target, paperSpan)
	if err != nil {
		return nil, err
	}
	if absolute, err := filepath.Abs(target); err == nil {
		target = absolute
	}
	run, err := measure(ctx, text.Printable(target), &bench{device: scratch, alignment: scratch.Alignment()}, o)
	if err := errors.Join(err, scratch.Close()); err != nil {
		return nil, fmt.Errorf("fitness test in %s: %w", target, err)
	}
	return run, nil
}

func measure(ctx context.Context, name string, b *bench, o MeasureOptions) (run *Run, err error) {
	start, workloads := time.Now(), rand.New(rand.NewPCG(o.Seed, 0))
	if b.layout, err = device.Lay(ctx, b.device, min(o.Duration/20, 15*time.Second), rand.New(rand.NewPCG(o.Seed, 1))); err != nil {
		return nil, err
	}
	run = &Run{runFile{Header: runHeader, Device: name, Seed: o.Seed}}
	for i := 0; i < o.Samples && (i == 0 || time.Since(start) < o.Duration); i++ {
		s := sample{Workload: draw(workloads, o.Paper)}
		slice := (o.Duration - time.Since(start)) / time.Duration(o.Samples-i) * 3 / 4 // the rest drains the queue
		s.Observed, err = b.run(s.Workload, slice, rand.New(rand.NewPCG(o.Seed, uint64(i)+2)))
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		run.file.Samples = append(run.file.Samples, s)
		if o.Progress != nil {
			o.Progress(min(max(float64(i+1)/float64(o.Samples), float64(time.Since(start))/float64(o.Duration)), 1))
		}
	}
	return run, nil
}

// Encode returns the run as a file holds it.
func (r *Run) Encode() []byte { return text.Marshal(r.file) }

// LoadRun reads a file that holds what Encode returned.
func LoadRun(path string) (*Run, error) {
	return text.Load("fitness run", path, maxFileBytes, decodeRun)
}

func decodeRun(data []byte) (*Run, error) {
	var f runFile
	if err := text.Unmarshal(data, runHeader, &f); err != nil {
		return nil, err
	}
	if len(f.Samples) > maxSamples {
		return nil, fmt.Errorf("it has more than %d samples", maxSamples)
	}
	for i, s := range f.Samples {
		if !s.Observed.valid() {
			return nil, text.Damaged(fmt.Errorf("sample %d is impossible", i+1))
		}
	}
	f.Device = text.Printable(f.Device)
	return &Run{f}, nil
}
