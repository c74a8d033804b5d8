package learn

import (
	"context"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/replay"
)

// ReplayOptions steer Replay. The zero value issues requests one at a time with no pause between them.
type ReplayOptions struct {
	Depth    int                    // the most requests outstanding, up to 128
	Speed    float64                // how many times faster than recorded requests arrive; 0 for no pauses
	Limit    int                    // replay only this many of the earliest requests; 0 for all
	Progress func(fraction float64) // may be nil
}

// Replay runs a trace on a scratch file in dir, as Profile does, and returns the requests as the
// device saw them, with their service times. Long distances shrink alike until the trace fits.
func Replay(ctx context.Context, t *Trace, dir string, o ReplayOptions) (*Trace, error) {
	if o.Depth < 0 || o.Depth > device.MaxDepth || !(o.Speed >= 0) || o.Limit < 0 {
		return nil, fmt.Errorf("a replay's depth is at most %d, and its speed and limit are not negative", device.MaxDepth)
	}
	var records []Record
	for _, row := range byArrival(t.Records) {
		if r := t.Records[row]; r.Size > 0 && r.Address >= 0 && (o.Limit == 0 || len(records) < o.Limit) {
			r.Op &= 1
			records = append(records, r)
		}
	}
	plan := replay.NewPlan(records)
	scratch, err := device.OpenScratch(dir, max(min(plan.Wants(), profileSpan), plan.Needs())+1<<20)
	if err != nil {
		return nil, err
	}
	if plan.Needs() > scratch.Span() {
		return nil, errors.Join(fmt.Errorf("trace %q touches %s, and a scratch file in %s may take only %s; replay part of it with --limit, or free some space",
			t.Name, humanize.IBytes(uint64(plan.Needs())), dir, humanize.IBytes(uint64(scratch.Span()))), scratch.Close())
	}
	plan.Fit(scratch.Span())
	run := replay.Run{Plan: plan, Device: scratch, Alignment: scratch.Alignment(), Depth: max(o.Depth, 1), Speed: o.Speed, Progress: o.Progress}
	if !scratch.Direct() {
		run.Depth = 1
	}
	if run.Progress == nil {
		run.Progress = func(float64) {}
	}
	measured, err := run.Do(ctx, records)
	if err := errors.Join(err, scratch.Close()); err != nil {
		return nil, fmt.Errorf("replaying in %s: %w", dir, err)
	}
	return &Trace{Name: t.Name, Format: "csv", Records: measured}, nil
}
