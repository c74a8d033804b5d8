package fs

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// BackingConfig describes a backing.
type BackingConfig struct {
	Name      string
	Dir       string       // absolute
	Model     *learn.Model // of its device
	Emulate   string       // an analytic drive whose timing it takes on, or empty
	SizeBytes int64        // the most that it may hold; 0 for all that its file system will
	Draining  bool         // it gets no new files
}

type backingEntry struct {
	record meta.Backing // under Store.mu
	config BackingConfig
	device string
	disk   *disk.Disk
	dumps  *dump.Keeper
}

func (s *Store) setBackings(entries []*backingEntry) {
	disks := make([]*disk.Disk, len(entries))
	for i, b := range entries {
		disks[i] = b.disk
	}
	s.disks.Store(&disks)
	s.backings.Store(&entries)
}

func (s *Store) backing(name string) (*backingEntry, error) {
	for _, b := range *s.backings.Load() {
		if b.config.Name == name {
			return b, nil
		}
	}
	return nil, errorf(ErrNotFound, "there is no backing %q; 'vsdfs backing list' shows them", name)
}

func (s *Store) loadBackings() error {
	var entries []*backingEntry
	err := meta.Each(s.db, meta.BackingPrefix, func(id uint32, record meta.Backing) error {
		model, err := s.loadModel(record.Model)
		var b *backingEntry
		if err == nil {
			b, err = s.newEntry(id, record, model)
		}
		if err != nil {
			return fmt.Errorf("backing %q: %w", record.Name, err)
		}
		entries = append(entries, b)
		return nil
	})
	_ = inParallel(entries, func(b *backingEntry) error {
		s.locate(b)
		return nil
	})
	for i, b := range entries {
		s.connect(b, entries[:i])
	}
	s.setBackings(entries)
	return err
}

func (s *Store) marker(id uint32, name string, generation uint64) backing.Marker {
	return backing.Marker{Owner: s.record.ID, ID: id, Name: name, Generation: generation}
}

func (s *Store) newEntry(id uint32, r meta.Backing, model *learn.Model) (b *backingEntry, err error) {
	d := &disk.Disk{
		ID: id, Name: r.Name, Traits: model.Traits(), LimitBytes: r.SizeBytes,
		Dir: backing.Open(r.Dir, s.marker(id, r.Name, s.record.Generation)),
	}
	d.Draining.Store(r.Draining)
	if r.Emulate != "" {
		d.Emulator, err = backing.NewEmulator(r.Emulate)
	}
	config := BackingConfig{Name: r.Name, Dir: r.Dir, Model: model, Emulate: r.Emulate, SizeBytes: r.SizeBytes}
	dumps := dump.NewKeeper(s.db, d, dump.Header{Owner: s.record.ID, State: s.dir, Generation: s.record.Generation}, s.log)
	return &backingEntry{record: r, config: config, device: r.Device, disk: d, dumps: dumps}, err
}

// locate takes the first look at a backing, and finds out what it shares.
func (s *Store) locate(b *backingEntry) {
	if c := b.disk.Check(); !c.Present() {
		s.log.Error("a backing is out of service", "backing", b.config.Name, "problem", c.Problem)
		return
	}
	if device, err := backing.DeviceName(b.config.Dir); err == nil {
		b.device = device
	}
	var ours, state unix.Stat_t
	if unix.Stat(b.config.Dir, &ours) == nil && unix.Stat(s.dir, &state) == nil && ours.Dev == state.Dev {
		b.disk.SpareBytes.Store(meta.ComfortBytes)
		b.disk.Check()
	}
	s.stamp(b, s.record.Generation)
	_ = s.withinReason(b, func() error { return b.dumps.Resume(b.config.Dir) }) // or else it gets a new one
}

// connect gives a backing the scheduler of its device, which one of the others may have already.
func (s *Store) connect(b *backingEntry, others []*backingEntry) {
	if b.config.Emulate != "" {
		b.device = "emulated-" + b.config.Name
	}
	if i := slices.IndexFunc(others, func(other *backingEntry) bool { return other.device == b.device }); i >= 0 {
		b.disk.Gate = others[i].disk.Gate
	} else {
		b.disk.Gate = qos.NewGate(b.config.Model)
	}
	b.disk.Mover = b.disk.Gate.NewQueue(qos.NewAccount())
	b.disk.HoldsState = b.device == s.device
}

// AddBacking makes an existing directory a backing.
func (s *Store) AddBacking(c BackingConfig) error {
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	for _, b := range *s.backings.Load() {
		if b.config.Name == c.Name {
			return errorf(ErrExists, "there is a backing %q already; choose another name", c.Name)
		}
	}
	if m, err := backing.ReadMarker(c.Dir); err == nil && m.Owner == s.record.ID &&
		slices.ContainsFunc(s.host.Disks(), func(d *disk.Disk) bool { return d.ID == m.ID }) {
		return errorf(ErrExists, "%s is backing %q already; choose another directory", c.Dir, m.Name)
	}
	digest, model, changes := s.keepModel(c.Model)
	record := meta.Backing{Name: c.Name, Dir: c.Dir, Model: digest, Emulate: c.Emulate, SizeBytes: c.SizeBytes, Draining: c.Draining}
	if record.Device, err = backing.DeviceName(c.Dir); err != nil {
		return err
	}
	store := s.record
	store.LastBacking++
	b, err := s.newEntry(store.LastBacking, record, model)
	if err != nil {
		return err
	}
	if err := backing.Create(c.Dir, s.marker(b.disk.ID, c.Name, store.Generation)); err != nil {
		return err
	}
	s.locate(b)
	changes = append(changes, meta.Put(meta.StoreKey, store), meta.Put(meta.IDKey(meta.BackingPrefix, b.disk.ID), record))
	if err := s.db.Write(changes...); err != nil {
		defer b.disk.Dir.Close()
		return errors.Join(err, b.disk.Dir.Destroy())
	}
	s.record.LastBacking = store.LastBacking
	s.connect(b, *s.backings.Load())
	s.setBackings(append(slices.Clone(*s.backings.Load()), b))
	s.watch(b)
	return nil
}

// SetDraining says whether a backing is kept from getting new files.
func (s *Store) SetDraining(name string, on bool) error {
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	b, err := s.backing(name)
	if err != nil {
		return err
	}
	record := b.record
	record.Draining = on
	if err := s.db.Write(meta.Put(meta.IDKey(meta.BackingPrefix, b.disk.ID), record)); err != nil {
		return err
	}
	b.record = record
	b.disk.Draining.Store(on)
	return nil
}

// RemoveBacking takes a backing out of service and empties its directory. It fails with ErrInUse
// while the backing is a volume's home or, unless discard is set, holds files. Discarded files
// keep their names, give I/O errors, and can be deleted.
func (s *Store) RemoveBacking(name string, discard bool) error {
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	b, err := s.backing(name)
	if err != nil {
		return err
	}
	for _, v := range s.Volumes() {
		if c := v.Config(); c.Backing == name {
			return errorf(ErrInUse, "backing %q is the home of volume %q; run 'vsdfs backing drain %s' first", name, c.Name, name)
		}
	}
	// No file or move may arrive between the count and the removal.
	reopen, idle := b.disk.Bar()
	files := s.statusOf(b).Files
	if !discard && (files > 0 || !idle) {
		reopen()
		return errorf(ErrInUse, "backing %q holds %d files, or is receiving one; run 'vsdfs backing drain %s' first", name, files, name)
	}
	// The moves that emptied it must be durable before their sources go.
	err = inParallel(s.Volumes(), func(v *Volume) error { return v.core.Settle() })
	if err == nil {
		err = s.db.Write(meta.Change{Key: meta.IDKey(meta.BackingPrefix, b.disk.ID), Delete: true})
	}
	if err != nil {
		reopen()
		return err
	}
	b.disk.StopWatching()
	b.dumps.Stop()
	b.disk.Removed.Store(true)
	for _, v := range s.Volumes() {
		v.core.Abandon(b.disk)
	}
	s.setBackings(slices.DeleteFunc(slices.Clone(*s.backings.Load()), func(other *backingEntry) bool { return other == b }))
	defer b.disk.Dir.Close()
	err = s.withinReason(b, func() error {
		b.dumps.Wait()
		return b.disk.Dir.Destroy()
	})
	if err != nil {
		s.log.Warn("a removed backing's directory was left as it is", "dir", backing.PrivateDir(b.config.Dir), "error", err)
	}
	return nil
}
