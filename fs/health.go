package fs

import (
	"errors"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/qos"
)

// hangLimit is how long a backing may be hung before the store gives up its own work there.
const hangLimit = time.Minute

// stampLimit is that for a marker, which neither a start nor the watch over a disk should wait long for.
const stampLimit = 2 * time.Second

// BackingStatus is a backing's configuration and condition.
type BackingStatus struct {
	BackingConfig
	Device  string // the same for backings that share a scheduler
	Health  string // ok, full, read-only, failing, hung or offline
	Problem string // what is wrong and what to do, unless it is ok
	// Volatile says that a reboot empties it, and Superseded that it lies in the state folder while there
	// are disks to use instead. Only a volume that has such a backing as its home puts data there unasked.
	Volatile, Superseded bool
	SetAside             int64 // files in its lost+found

	UsedBytes, FreeBytes, TotalBytes, Files int64

	Busy     time.Duration    // of the device, since the start
	Slowdown float64          // recent service time over what the model expects
	Service  [2]qos.Histogram // by learn.Op
	Errors   uint64           // I/O errors since the start

	Dump DumpStatus
}

// DumpStatus says how fresh the copy of the metadata on a backing is.
type DumpStatus = dump.Status

// Activity is a number that grows from one call to the next if a volume has read, written, committed
// or asked for a turn, or a backing has taken a dump or changed its health. It costs far less than a
// status.
func (s *Store) Activity() uint64 { return s.host.Activity() }

// Backings reports on every backing, oldest first. It never waits for a disk.
func (s *Store) Backings() []BackingStatus {
	var all []BackingStatus
	for _, b := range *s.backings.Load() {
		all = append(all, s.statusOf(b))
	}
	return all
}

func (s *Store) statusOf(b *backingEntry) BackingStatus {
	d := b.disk
	c, load := d.Condition(), d.Gate.Load()
	st := BackingStatus{
		BackingConfig: b.config, Device: b.device, Health: c.Health, Problem: c.Problem,
		Volatile: c.Volatile, Superseded: d.Superseded.Load(), SetAside: d.SetAside.Load(),
		FreeBytes: d.Free(), TotalBytes: d.Total(),
		Busy: load.Busy, Slowdown: load.Slowdown, Service: d.Mover.Totals().Service, Errors: d.Dir.Errors(),
	}
	st.Draining, st.Dump = d.Draining.Load(), b.dumps.Status()
	for _, v := range s.Volumes() {
		site := v.core.Files.StatusOn(d)
		st.UsedBytes += site.Bytes
		st.Files += site.Files
		for op := range st.Service {
			st.Service[op] = st.Service[op].Plus(site.Service[op])
		}
	}
	return st
}

// watch keeps the volumes in line with a backing's condition until its disk stops being watched.
func (s *Store) watch(b *backingEntry) {
	const countTicks = 5
	d, generation, ticks := b.disk, s.record.Generation, 0
	d.Watch(func(before, after *disk.Condition) {
		if after.Health != before.Health && after.Health == disk.OK {
			s.log.Info("a backing has recovered", "backing", d.Name)
		} else if after.Health != before.Health {
			s.log.Error("a backing is in trouble", "backing", d.Name, "health", after.Health, "problem", after.Problem)
		}
		s.db.CheckSpace()
		s.spare(b)
		if b.dumps.Review(time.Now()) || after.Health != before.Health {
			s.host.NoteActivity()
		}
		for _, v := range s.Volumes() {
			v.core.Files.Review(d, before, after)
		}
		if after.Present() && after.Health != disk.Hung {
			s.stamp(b, generation)
			if before.Mount != after.Mount {
				s.supersede()
				go s.purge()
			}
			if ticks++; ticks%countTicks == 0 && d.SetAside.Load() > 0 { // the operator may have seen to them
				_ = within(stampLimit, func() error { b.countSetAside(); return nil })
			}
		}
	})
}

// stamp records this run in the marker of a backing that is present. One that cannot be written, on a
// full or read-only disk, keeps its older generation, which is harmless.
func (s *Store) stamp(b *backingEntry, generation uint64) {
	if !b.checked.Load() {
		if s.db.Write(meta.ClearHorizon(b.disk.ID)) != nil {
			return
		}
		b.checked.Store(true)
		b.disk.LeavePositions(generation)
	}
	if c := b.disk.Condition(); c.Health == disk.OK {
		_ = within(stampLimit, func() error { return b.disk.Dir.Stamp(generation) })
	}
}

// withinReason does work on a backing, however long that takes, unless the backing is absent or hung,
// or becomes hung and stays so.
func (s *Store) withinReason(b *backingEntry, work func() error) error {
	if c := b.disk.Condition(); !c.Present() || c.Health == disk.Hung {
		return errors.New(c.Problem)
	}
	result := make(chan error, 1)
	go func() { result <- work() }()
	for answered := time.Now(); time.Since(answered) < hangLimit; {
		select {
		case err := <-result:
			return err
		case <-time.After(time.Second):
		}
		if b.disk.Check().Health != disk.Hung {
			answered = time.Now()
		}
	}
	return errNoAnswer
}

var errNoAnswer = errors.New("the disk does not answer")

func within(patience time.Duration, work func() error) error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	limit := time.NewTimer(patience)
	defer limit.Stop()
	select {
	case err := <-result:
		return err
	case <-limit.C:
		return errNoAnswer
	}
}
