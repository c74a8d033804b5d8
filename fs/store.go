package fs

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/process"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A Store is an open state folder. It is safe for concurrent use.
type Store struct {
	dir    string
	device string // under dir
	log    *slog.Logger
	db     *meta.DB
	host   files.Host

	// Readers take these snapshots, and so never wait for a change that waits for a disk.
	backings atomic.Pointer[[]*backingEntry]
	disks    atomic.Pointer[[]*disk.Disk]
	volumes  atomic.Pointer[[]*Volume]

	closing sync.Mutex // held for the whole of Close
	mu      sync.Mutex // held for a change of configuration; it is taken after Volume.mountMu
	record  meta.Store
	models  map[string]*learn.Model // by digest
	loaded  bool                    // if not, the database may be damaged, and must not replace a good dump
	closed  bool

	purging  sync.Mutex      // held while what is left of deleted volumes is removed
	stopping sync.Map        // the ids of deleted volumes that may yet write, and so must not be purged
	emptying map[string]bool // under mu: the directories of backings that are being removed
}

// Open makes or opens the state folder dir, and recovers from a crash if there was one. It mounts
// nothing. Its error wraps ErrInUse if another process has the folder.
func Open(dir string, log *slog.Logger) (*Store, error) {
	db, err := meta.Open(dir, log)
	if err != nil {
		return nil, classify(err, meta.ErrLocked, ErrInUse)
	}
	s := &Store{dir: dir, log: log, db: db, models: map[string]*learn.Model{}, emptying: map[string]bool{}}
	s.host.DB, s.host.MaxDataFiles = db, dataFileBudget()
	s.host.Disks = func() []*disk.Disk { return *s.disks.Load() }
	s.host.Cores = qos.Cores{Waited: new(process.CoreWatch).Waited, Wakes: process.Wakes, Gates: s.gates}
	s.setBackings(nil)
	s.volumes.Store(new([]*Volume))
	if err := s.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("state folder %s: %w", dir, err), s.Close())
	}
	return s, nil
}

// dataFileBudget leaves room for each data file's second descriptor, and for everything else.
func dataFileBudget() int64 {
	limit := unix.Rlimit{Cur: 1024}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit)
	return int64(min(limit.Cur, 1<<18) / 3)
}

func (s *Store) load() (err error) {
	if s.device, err = backing.DeviceName(s.dir); err != nil {
		return err
	}
	if _, err := s.db.Load(meta.StoreKey, &s.record); err != nil {
		return err
	}
	if err := s.checkHorizons(); err != nil {
		return err
	}
	if err := replayLogs(s.db, s.dir, s.log); err != nil {
		return err
	}
	// This run takes two generations: one for its start and one for its stop.
	s.record.Generation++
	if err := s.db.Write(meta.Put(meta.StoreKey, s.record)); err != nil {
		return err
	}
	for _, load := range []func() error{s.loadBackings, s.loadVolumes, s.dropUnusedModels} {
		if err := load(); err != nil {
			return err
		}
	}
	for _, b := range *s.backings.Load() {
		b.disk.Check() // now that it is known what the volumes have there
		s.watch(b)
	}
	s.loaded = true
	go s.purge()
	return nil
}

// Close unmounts every volume, even if it is in use, makes everything durable and unlocks the folder.
// It fails if anything that was written may not be durable.
func (s *Store) Close() error {
	s.closing.Lock()
	defer s.closing.Unlock()
	s.mu.Lock()
	closed := s.closed
	s.closed = true // which no change outlives
	s.mu.Unlock()
	if closed {
		return nil
	}
	volumes, backings := s.Volumes(), *s.backings.Load()
	err := inParallel(volumes, func(v *Volume) error {
		defer v.core.Stop()
		return v.named(v.shutDown())
	})
	synced := make([]error, len(backings))
	_ = inParallel(backings, func(b *backingEntry) error {
		b.disk.StopWatching()
		b.disk.LeavePositions(0)
		synced[slices.Index(backings, b)] = s.withinReason(b, b.disk.Dir.SyncAll)
		return nil
	})
	err = errors.Join(err, inParallel(volumes, func(v *Volume) error {
		return v.named(v.core.Close(func(d *disk.Disk) error {
			return synced[slices.IndexFunc(backings, func(b *backingEntry) bool { return b.disk == d })]
		}))
	}))
	orderly := err == nil && s.loaded
	if orderly {
		s.record.Generation++
		err = s.db.Write(meta.Put(meta.StoreKey, s.record))
		orderly = err == nil
	}
	_ = inParallel(backings, func(b *backingEntry) error {
		defer b.disk.Dir.Close()
		defer b.dumps.Stop()
		return s.withinReason(b, func() error {
			if s.loaded { // all the more if the state folder's disk is failing
				b.dumps.Finish(orderly)
			}
			if !orderly || !b.checked.Load() {
				return nil
			}
			return b.disk.Dir.Stamp(s.record.Generation)
		})
	})
	return errors.Join(err, s.db.Close())
}

// Problem describes trouble with the state folder's disk, or is empty.
func (s *Store) Problem() string {
	if !s.db.Low() {
		return ""
	}
	return fmt.Sprintf("the disk of the state folder %s is nearly full, so files can be deleted but not made; free %d MiB and %d inodes there",
		s.dir, meta.ComfortBytes>>20, meta.ComfortBytes/meta.InodeBytes)
}

// Setting returns what SetSetting stored under key, or nil.
func (s *Store) Setting(key string) ([]byte, error) {
	value, _, err := s.db.Get(meta.SettingPrefix + key)
	return value, err
}

// SetSetting durably stores a small value of the caller's own; nil deletes it.
func (s *Store) SetSetting(key string, value []byte) error {
	return s.db.Write(meta.Change{Key: meta.SettingPrefix + key, Value: value, Delete: value == nil})
}

// change locks the configuration, unless the store is closed.
func (s *Store) change() (unlock func(), err error) {
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return nil, errors.New("the daemon is stopping; try again once it is back")
	}
	return s.mu.Unlock, nil
}

func inParallel[T any](items []T, f func(T) error) error {
	errs := make([]error, len(items))
	var running sync.WaitGroup
	for i, item := range items {
		running.Go(func() { errs[i] = f(item) })
	}
	running.Wait()
	return errors.Join(errs...)
}

func (s *Store) gates() (gates []*qos.Gate) {
	for _, d := range s.host.Disks() {
		if !slices.Contains(gates, d.Gate) {
			gates = append(gates, d.Gate)
		}
	}
	return gates
}
