package replay

import (
	"context"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/device"
)

// A Run issues a placed plan's requests on a device.
type Run struct {
	Plan      *Plan
	Device    device.Device
	Alignment int64
	Depth     int     // the most requests outstanding
	Speed     float64 // how many times faster than recorded they arrive; 0 for no pauses
	Progress  func(fraction float64)

	start       time.Duration
	outstanding int
	measured    []blockio.Record
}

// Do writes what the records will touch, then issues them in the order given, and returns what it measured.
func (r *Run) Do(ctx context.Context, records []blockio.Record) ([]blockio.Record, error) {
	steps := float64(len(r.Plan.extents) + len(records))
	for i, e := range r.Plan.extents {
		if err := pieces(ctx, blockio.Request{Op: blockio.Write, Address: e.placed, Size: e.end - e.start}, r.Device.Do); err != nil {
			return nil, err
		}
		r.Progress(float64(i) / steps)
	}
	if err := r.Device.Sync(false); err != nil {
		return nil, err
	}
	r.start = r.Device.Now()
	for i, record := range records {
		if r.Speed > 0 {
			due := r.start + time.Duration(min(float64(record.Arrival-records[0].Arrival)/r.Speed, 1e18))
			for r.Device.Now() < due && ctx.Err() == nil {
				if err := r.reap(min(due, r.Device.Now()+100*time.Millisecond)); err != nil {
					return nil, err
				}
			}
		}
		if err := pieces(ctx, r.Plan.locate(record, r.Alignment), r.issue); err != nil {
			return nil, err
		}
		r.Progress(float64(len(r.Plan.extents)+i+1) / steps)
	}
	return r.measured, r.drainTo(0)
}

// pieces calls do for each part of a request that may be larger than a device takes.
func pieces(ctx context.Context, whole blockio.Request, do func(blockio.Request) error) error {
	for at := whole.Address; at < whole.End(); at += device.MaxSize {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := do(blockio.Request{Op: whole.Op, Address: at, Size: min(whole.End()-at, device.MaxSize)}); err != nil {
			return err
		}
	}
	return nil
}

func (r *Run) issue(request blockio.Request) error {
	tag := len(r.measured)
	r.measured = append(r.measured, blockio.Record{Request: request, Arrival: r.Device.Now() - r.start})
	if r.Depth == 1 {
		defer r.complete(tag)
		return r.Device.Do(request)
	}
	r.outstanding++
	if err := r.Device.Submit(request, tag); err != nil {
		return err
	}
	return r.drainTo(r.Depth - 1)
}

func (r *Run) complete(tag int) {
	r.measured[tag].Service = max(r.Device.Now()-r.start-r.measured[tag].Arrival, 1)
}

// reap waits for one completion, or until deadline.
func (r *Run) reap(deadline time.Duration) error {
	tag, err := r.Device.Wait(deadline)
	if tag >= 0 {
		r.complete(tag)
		r.outstanding--
	}
	return err
}

func (r *Run) drainTo(outstanding int) error {
	for r.outstanding > outstanding {
		if err := r.reap(device.Forever); err != nil {
			return err
		}
	}
	return nil
}
