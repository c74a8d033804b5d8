// Package disk is a backing in service: its directory, the gate of its device, and its health.
package disk

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// RunTime is about how long one transfer of our own making may occupy a device.
	RunTime     = 8 * time.Millisecond
	minRunBytes = 128 << 10
	maxRunBytes = 4 << 20
)

// A Disk is safe for concurrent use. Its exported fields other than the atomic ones never change.
type Disk struct {
	ID       uint32
	Name     string
	Dir      *backing.Dir
	Traits   learn.Traits
	Gate     *qos.Gate
	Mover    *qos.Queue        // for moves and the daemon's own work, which are best-effort
	Emulator *backing.Emulator // nil for a real device
	// LimitBytes caps Used; 0 for no cap.
	LimitBytes int64
	// HoldsState says that the state folder is on this device too.
	HoldsState bool
	// Inspect, if not nil, is called on each new mount of the disk before it counts as present. It
	// returns the backing.CacheID, or why the disk must be left alone.
	Inspect func() (cache string, err error)

	Used     atomic.Int64 // by all volumes, with garbage and what moves have set aside
	Draining atomic.Bool
	Removed  atomic.Bool
	// Superseded says that it lies in the state folder, and that there are disks to use instead.
	Superseded atomic.Bool
	// So much of the file system is not ours to fill: the state folder needs it.
	SpareBytes, SpareInodes atomic.Int64
	SetAside                atomic.Int64 // files in its lost+found

	created  atomic.Int64 // data files, ever
	arriving atomic.Int64 // files on their way here
	barred   atomic.Int32

	condition atomic.Pointer[Condition]
	monitor   monitor
	positions positions
}

// Missing stands for a backing that was removed while files still pointed at it.
func Missing(id uint32) *Disk {
	d := &Disk{ID: id, Name: "(removed)", Dir: backing.Open("", backing.Marker{})}
	d.Removed.Store(true)
	d.condition.Store(&Condition{Health: Offline, Problem: "the backing was removed"})
	return d
}

// Arrive announces a file that is about to be put here, and reports whether it may be. If so,
// call Arrived once the file is counted or given up.
func (d *Disk) Arrive() bool {
	if d.arriving.Add(1); d.barred.Load() > 0 {
		d.Arrived()
		return false
	}
	return true
}

// Arrived ends an Arrive.
func (d *Disk) Arrived() { d.arriving.Add(-1) }

// Bar keeps files from arriving until reopen is called, and reports whether none is on its way.
func (d *Disk) Bar() (reopen func(), idle bool) {
	d.barred.Add(1)
	return func() { d.barred.Add(-1) }, d.arriving.Load() == 0
}

// Real reports whether a device stands behind the backing's cache and sets the pace.
func (d *Disk) Real() bool { return d.Emulator == nil && !d.Dir.InMemory() }

// Instant reports whether requests are over too soon to be worth handing to another thread.
func (d *Disk) Instant() bool { return d.Emulator == nil && d.Dir.InMemory() }

// RunBytes is the size of the transfers that flush and move data.
func (d *Disk) RunBytes() int64 {
	bytes := d.Traits.BytesPerSecond[learn.Write] * RunTime.Seconds()
	return 1 << int(math.Log2(min(max(bytes, minRunBytes), maxRunBytes)))
}

// InSpareTime does the daemon's own work, which ends with a sync, in a best-effort turn.
func (d *Disk) InSpareTime(do func() error) error {
	var turn qos.Turn
	hopeless := func() bool { return d.Removed.Load() || !d.Condition().Present() }
	if !turn.Ask(d.Mover, qos.Work{Kind: qos.Sync}) && !turn.Wait(hopeless) {
		return backing.ErrOffline
	}
	defer turn.Done()
	return do()
}

// RemoveVolume durably deletes all of a volume's data files, in time that no promise needs.
func (d *Disk) RemoveVolume(volume uint32) error {
	if err := d.Dir.EmptyVolume(volume, RunTime, d.InSpareTime); err != nil {
		return err
	}
	return d.Dir.RemoveVolume(volume)
}

// Emulate waits as long as the emulated drive, if any, would take over one volume's work.
func (d *Disk) Emulate(volume uint32, w qos.Work) {
	if d.Emulator == nil {
		return
	}
	switch w.Kind {
	case qos.Transfer:
		const volumeStride = 37 << 30 // volumes lie apart, as their files would on a real drive
		w.Address += int64(volume) * volumeStride
		d.Emulator.Wait(w.Request)
	case qos.Sync:
		d.Emulator.Wait(learn.Request{Op: learn.Write, Size: backing.PageSize}) // the journal
	}
}
