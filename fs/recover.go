package fs

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
)

// replayLogs brings the database of the state folder dir up to date with what has happened around it:
// the folder may have been copied, and the daemon may have died. It passes over damaged records.
func replayLogs(db *meta.DB, dir string, log *slog.Logger) error {
	if db.Damage() != nil {
		return nil
	}
	var store meta.Store
	_, _ = db.Load(meta.StoreKey, &store)
	replacements := replacements{}
	defer replacements.close()
	var moved []meta.Change
	err := meta.EachSound(db, meta.BackingPrefix, func(id uint32, b meta.Backing) {
		// A backing inside the state folder goes wherever that does.
		inside := filepath.Join(dir, filepath.Base(b.Dir))
		if m, err := backing.ReadMarker(inside); err == nil && m.Owner == store.ID && m.ID == id && !b.Relocated && !sameFile(inside, b.Dir) {
			log.Warn("the state folder has been moved or copied, and so has the backing in it", "backing", b.Name, "from", b.Dir, "to", inside)
			b.Dir = inside
			moved = append(moved, meta.Put(meta.IDKey(meta.BackingPrefix, id), b))
		}
		replacements.add(b.Dir, backing.Marker{Owner: store.ID, ID: id, Name: b.Name, Generation: store.Generation})
	})
	if err = errors.Join(err, db.Write(moved...)); err != nil {
		return err
	}
	names := map[uint32]string{}
	if err := meta.EachSound(db, meta.VolumePrefix, func(id uint32, v meta.Volume) { names[id] = v.Name }); err != nil {
		return err
	}
	for id, name := range names {
		if err := commit.Replay(db, id, replacements.secure, log.With("volume", name)); err != nil {
			return fmt.Errorf("volume %q: %w", name, err)
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// checkHorizons refuses a database that any backing shows to be an old copy. One that is away is
// checked when it returns.
func (s *Store) checkHorizons() error {
	records := map[uint32]meta.Backing{}
	if err := meta.EachSound(s.db, meta.BackingPrefix, func(id uint32, b meta.Backing) { records[id] = b }); err != nil {
		return err
	}
	var newer atomic.Pointer[error]
	_ = inParallel(slices.Collect(maps.Keys(records)), func(id uint32) error {
		err := within(stampLimit, func() error { return s.db.CheckHorizon(s.record.ID, id, records[id]) })
		if errors.Is(err, meta.ErrOldCopy) {
			newer.Store(&err)
		}
		return nil
	})
	if err := newer.Load(); err != nil {
		return *err
	}
	return nil
}
