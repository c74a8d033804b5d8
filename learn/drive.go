package learn

import (
	"context"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/drive"
)

// A Drive is an analytic device on a virtual clock. It is not safe for concurrent use.
type Drive struct{ drive *drive.Drive }

// driveModels holds a func() *Model for each drive's name, so that each is learned once.
var driveModels sync.Map

// NewDrive makes a built-in drive, or a RAID-0 array of one such as "4x atlas10k".
// The seed decides its rotational delays.
func NewDrive(spec string, seed uint64) (*Drive, error) {
	d, err := drive.New(spec, seed)
	if err != nil {
		return nil, err
	}
	return &Drive{d}, nil
}

// Serve books r, which arrives at now, behind the requests before it, and returns when it
// will be done. Now must never go back. Addresses wrap around at the capacity.
func (d *Drive) Serve(now time.Duration, r Request) (done time.Duration) {
	r.Op &= 1
	return d.drive.Serve(now, r)
}

// Capacity is the drive's size in bytes.
func (d *Drive) Capacity() int64 { return d.drive.Capacity() }

// Model returns the model learned by profiling a fresh drive of this kind. It is the same every time.
func (d *Drive) Model() *Model {
	learn, _ := driveModels.LoadOrStore(d.drive.Name(), sync.OnceValue(func() *Model {
		const ample = 1000 * time.Hour
		f := modelFile{Name: d.drive.Name(), Origin: Origin{Kind: "built-in", Source: d.drive.Summary()}}
		m, err := profile(context.Background(), device.Simulate(d.drive.Fresh(1)), f, ProfileOptions{Duration: ample})
		if err != nil {
			panic(err) // a simulated drive has no way to fail
		}
		return m
	}))
	return learn.(func() *Model)()
}
