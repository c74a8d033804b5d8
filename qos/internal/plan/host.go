package plan

import (
	"slices"

	"github.com/vsdfs/vsdfs/learn"
)

// A Host is what the planner knows of backings and volumes at one moment.
type Host struct {
	Backings []Backing
	Volumes  []Volume
}

// A Backing is a store of data on a device.
type Backing struct {
	Name, Device          string // backings with the same Device share its time
	Model                 *learn.Model
	Slowdown              float64 // observed time over modelled time; under 1 counts as 1
	Readable, Writable    bool
	FreeBytes, TotalBytes int64
	Promised              float64 // the part of the device's time that guarantees hold
}

// A Volume is a tenant.
type Volume struct {
	Name       string
	Home       int  // the backing that gets its new files
	Tiering    bool // its data may move
	BestEffort bool
	Guaranteed bool    // it is so now, or has not agreed to be otherwise
	Overcommit bool    // it may go without a guarantee where its present work runs faster
	Stakes     []Stake // one for each backing
}

// A Stake is what one volume has, or would need, on one backing.
type Stake struct {
	Bytes, Files int64
	Load         float64 // device seconds a second if all its work went there; see Host.Price
	Busy         float64 // device seconds a second that it has lately used there
	Share        float64 // of the device's time, at worst
	Granted      bool    // that share is part of Backing.Promised
	Barred       bool    // its data must not be moved there
	// Correction, unless 0, is the time that its work really takes there over the model's. Load includes it.
	Correction float64
}

// A File is a regular file with data.
type File struct {
	Inode   uint64
	Backing string
	Bytes   int64
	Pinned  bool
}

// A Catalog looks files up for the planner.
type Catalog interface {
	File(volume string, inode uint64) (f File, exists bool)
	Files(volume string, visit func(File))
}

func (h *Host) index(backing string) int {
	return slices.IndexFunc(h.Backings, func(b Backing) bool { return b.Name == backing })
}

func (b *Backing) factor() float64 { return max(b.Slowdown, 1) }

// seconds is the time of one request at depth 1.
func (b *Backing) seconds(op learn.Op, size int64, sequential bool) float64 {
	return b.Model.Typical(op, size, sequential, 1).Seconds() * b.factor()
}

// outruns reports whether b is a higher tier than other.
func (b *Backing) outruns(other *Backing) bool {
	return b.Device != other.Device && minSpeedup*b.seconds(learn.Read, 4096, false) <= other.seconds(learn.Read, 4096, false)
}

// fileOverhead is about what a move spends on a file's records, in seconds.
const fileOverhead = 0.005

// copySeconds is the device time that a move takes, at both ends together.
func copySeconds(bytes, files int64, from, to *Backing) float64 {
	source, target := from.Model.Traits(), to.Model.Traits()
	read := float64(bytes)/source.BytesPerSecond[learn.Read] + float64(files)*source.Random[learn.Read].Seconds()
	write := float64(bytes)/target.BytesPerSecond[learn.Write] + float64(files)*target.Sync.Seconds()
	return read*from.factor() + write*to.factor() + float64(files)*fileOverhead
}

// part is the fraction of the volume's requests that go to backing b.
func (v *Volume) part(b int) float64 {
	requests := func(s Stake) float64 {
		if s.Load == 0 {
			return 0
		}
		return s.Busy / s.Load
	}
	var all float64
	for _, s := range v.Stakes {
		all += requests(s)
	}
	switch {
	case all > 0:
		return requests(v.Stakes[b]) / all
	case b == v.Home:
		return 1
	}
	return 0
}
