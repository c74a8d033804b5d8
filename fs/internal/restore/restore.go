package restore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/check"
	"github.com/vsdfs/vsdfs/fs/internal/dump"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Numbers handed out after a dump may have left no trace on the backings that are there: an empty
// file has no data file. These many are skipped beyond the highest that did.
const (
	skipInodes      = 1 << 26
	skipIDs         = 1 << 10 // of volumes and of backings
	skipGenerations = 1 << 16

	batchBytes = 1 << 20
)

// Options say how to restore.
type Options struct {
	Backings []string // absolute directories; one is enough if the others are where they were
	// Force replaces a database that is still there. It is kept beside the new one.
	Force bool
	// Partial goes on without the backings that cannot be found.
	Partial  bool
	Progress func(fraction float64) // may be nil
}

// A Report is the outcome of a restore. Its repairs are what had changed since the dump.
type Report struct {
	Dump     string    `json:"dump"`
	DumpTime time.Time `json:"dump_time"`
	Exact    bool      `json:"exact"`          // the daemon made the dump as it last stopped
	Kept     string    `json:"kept,omitempty"` // where the old database is now
	check.Report
}

// Run rebuilds the state folder dir.
func Run(ctx context.Context, dir string, o Options) (Report, error) {
	if meta.Locked(dir) {
		return Report{}, meta.ErrLocked
	}
	s := &survey{dirs: map[uint32]string{}}
	defer func() { _ = os.Remove(s.draft) }()
	err := s.find(o.Backings, dir)
	if err != nil {
		return Report{}, err
	}
	if err := s.permit(dir, o); err != nil {
		return Report{}, err
	}
	s.considerDatabase(dir)
	r := Report{Dump: s.path, DumpTime: s.header.Time, Exact: s.exact()}
	dirs, notes := s.inService()
	if s.fromDatabase {
		r.Dump, notes = dir, append(notes, "the database that was there is later than any dump, and was used instead")
	}
	r.Kept, err = meta.Rebuild(dir, slog.New(slog.DiscardHandler), func(db *meta.DB) (err error) {
		if err := errors.Join(s.load(ctx, db), s.skipNumbers(db)); err != nil {
			return err
		}
		restored := check.Restored{Time: s.header.Time}
		if !s.exact() {
			restored.SkipInodes = skipInodes
		}
		r.Report, err = check.Reconcile(ctx, db, restored, check.Options{Dirs: dirs, Progress: o.Progress})
		return err
	})
	if err != nil && r.Kept != "" {
		err = fmt.Errorf("%w; the old database is in %s", err, r.Kept)
	}
	r.Notes = append(r.Notes, notes...)
	return r, err
}

func (s *survey) permit(dir string, o Options) error {
	switch old := s.header.State; {
	case meta.Locked(old):
		return fmt.Errorf("a daemon is running on %s, the state folder that these backings belong to; stop it first", old)
	case meta.Exists(dir) && !o.Force:
		return fmt.Errorf("state folder %s has a database; try 'vsdfs fsck --repair', or add --force to replace it and keep it aside", dir)
	case meta.Exists(old) && !o.Force:
		return fmt.Errorf("the state folder that these backings belong to is still in %s; use that one, or add --force to replace it with a new one", old)
	}
	if absent := s.absent(); len(absent) > 0 && !o.Partial {
		return fmt.Errorf("cannot find backing %s; mount it, name its present directory too, or add --partial to go on without it", strings.Join(absent, " or "))
	}
	return nil
}

// inService returns the directories that the new state folder is to have as backings.
func (s *survey) inService() (dirs, notes []string) {
	for _, why := range s.rejected {
		notes = append(notes, "passed over: "+why)
	}
	for _, id := range slices.Sorted(maps.Keys(s.dirs)) {
		if _, dumped := s.backings[id]; !dumped && id <= s.store.LastBacking {
			notes = append(notes, fmt.Sprintf("%s had been removed as a backing, and is left alone", s.dirs[id]))
			continue
		}
		dirs = append(dirs, s.dirs[id])
	}
	if !s.exact() {
		notes = append(notes, "a backing that was added after the dump is found only if it is named; 'vsdfs fsck --repair --backing DIR' adds one")
	}
	return dirs, notes
}

func (s *survey) load(ctx context.Context, db *meta.DB) error {
	var batch []meta.Change
	var bytes int
	_, err := dump.Read(s.path, func(key string, value []byte) error {
		batch, bytes = append(batch, meta.Change{Key: key, Value: value}), bytes+len(key)+len(value)
		if bytes < batchBytes {
			return nil
		}
		err := errors.Join(ctx.Err(), db.WriteMany(batch))
		batch, bytes = nil, 0
		return err
	})
	if err != nil {
		return err
	}
	return db.WriteMany(batch)
}

// skipNumbers stores the state folder's own record, above all that its last life may have used.
func (s *survey) skipNumbers(db *meta.DB) error {
	store := s.store
	store.ID, store.Generation = s.owner, max(store.Generation, s.header.Generation, s.generation)+skipGenerations
	for id, dir := range s.dirs {
		d := backing.Open(dir, backing.Marker{Owner: s.owner, ID: id, Generation: store.Generation})
		_, _ = d.Probe() // the check reports a backing that cannot be read
		volumes, _ := d.Volumes()
		d.Close()
		store.LastBacking, store.LastVolume = max(store.LastBacking, id), slices.Max(append(volumes, store.LastVolume))
	}
	if !s.exact() {
		store.LastBacking += skipIDs
		store.LastVolume += skipIDs
	}
	return db.Write(meta.Put(meta.StoreKey, store))
}
