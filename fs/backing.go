package fs

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"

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
	// checked says that the database knows the backing to be no newer than itself; see meta.DB.Horizon.
	checked atomic.Bool
	// sharesState says that the state folder is on the same file system.
	sharesState atomic.Bool
}

func (s *Store) setBackings(entries []*backingEntry) {
	disks := make([]*disk.Disk, len(entries))
	for i, b := range entries {
		disks[i] = b.disk
	}
	s.disks.Store(&disks)
	s.backings.Store(&entries)
	s.supersede()
}

// supersede keeps data off a backing in the state folder, once there is a disk to use instead.
func (s *Store) supersede() {
	entries := *s.backings.Load()
	inside := func(b *backingEntry) bool { return filepath.Dir(b.config.Dir) == s.dir }
	others := slices.ContainsFunc(entries, func(b *backingEntry) bool { return !inside(b) && !b.disk.Condition().Volatile })
	for _, b := range entries {
		b.disk.Superseded.Store(others && inside(b))
	}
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
	b = &backingEntry{record: r, config: config, device: r.Device, disk: d, dumps: dumps}
	owner := s.record.ID
	d.Inspect = func() (cache string, err error) {
		if err := s.db.CheckHorizon(owner, id, r); err != nil {
			return "", err
		}
		var ours, state unix.Stat_t
		b.sharesState.Store(unix.Stat(r.Dir, &ours) == nil && unix.Stat(s.dir, &state) == nil && ours.Dev == state.Dev)
		s.spare(b)
		b.countSetAside()
		return backing.CacheID(r.Dir)
	}
	return b, err
}

// spare keeps tenants from the room that the state folder needs, if that is on b's file system.
func (s *Store) spare(b *backingEntry) {
	var bytes int64
	if b.sharesState.Load() {
		bytes = s.db.SpareBytes()
	}
	b.disk.SpareBytes.Store(bytes)
	b.disk.SpareInodes.Store(bytes / meta.InodeBytes)
}

func (b *backingEntry) countSetAside() {
	if count, err := b.disk.Dir.SetAsideFiles(); err == nil {
		b.disk.SetAside.Store(int64(count))
	}
}

// locate takes the first look at a backing, and finds out its device.
func (s *Store) locate(b *backingEntry) {
	if c := b.disk.Check(); !c.Present() {
		s.log.Error("a backing is out of service", "backing", b.config.Name, "problem", c.Problem)
		return
	}
	if device, err := backing.DeviceName(b.config.Dir); err == nil {
		b.device = device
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
	if s.emptying[c.Dir] {
		return errorf(ErrInUse, "%s is still being emptied, after its removal as a backing; try again shortly", c.Dir)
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
