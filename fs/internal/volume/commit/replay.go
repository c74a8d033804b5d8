package commit

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// ErrIncomplete says that a file which was to replace another has lost data, as it does in a power cut.
var ErrIncomplete = errors.New("its data has not survived")

// A Securer makes the replacement of one of a volume's barriers durable. Any error but ErrIncomplete
// says that it cannot be sure.
type Securer func(volume uint32, b changelog.Barrier) error

// Replay commits what a volume's change log holds and the database does not. It must precede any
// other look at a volume that was not closed in order, and is itself safe to crash in.
func Replay(db *meta.DB, id uint32, secure Securer, log *slog.Logger) error {
	r := replay{keys: meta.Keys(id), secure: secure, log: log, aside: map[uint64]bool{}}
	key, path := r.keys.All(meta.CountersKind), LogPath(db, id)
	if found, err := db.Load(key, &r.counters); err != nil || !found || r.counters.Log == 0 {
		return nil // damaged counters are for fsck
	}
	if _, err := readMarked(db, r.keys.All(meta.OrphanKind), r.aside); err != nil { // the log may go on to delete those
		return err
	}
	for r.counters.Log != 0 {
		r.counters.Batch++
		records, whole, err := changelog.Read(path, r.counters.Log, r.counters.Batch)
		if err != nil {
			return fmt.Errorf("cannot read its change log: %w", err)
		}
		count := slices.IndexFunc(records, func(record changelog.Record) bool { return !r.admit(record) })
		if count >= 0 {
			records, whole = records[:count], false
		}
		if !whole {
			r.counters.Log, r.counters.Batch = 0, 0
		}
		loose, together := r.merge(records)
		if err := db.WriteMany(loose, append(together, meta.Put(key, r.counters))...); err != nil {
			return err
		}
	}
	_ = os.Remove(path) // if it stays, nothing refers to it
	return nil
}

type replay struct {
	keys     meta.Keys
	secure   Securer
	log      *slog.Logger
	counters meta.Counters
	aside    map[uint64]bool
}

// admit does for a record what the committer would have done, and reports whether it may be committed.
func (r *replay) admit(record changelog.Record) bool {
	if slices.ContainsFunc(record.Changes, func(c meta.Change) bool {
		volume, _, ok := meta.ParseKey(c.Key)
		return !ok || meta.Keys(volume) != r.keys
	}) {
		r.log.Error("the change log holds a record that is not this volume's; it and those after it are left out")
		return false
	}
	for _, b := range record.Barriers {
		if err := r.secure(uint32(r.keys), b); errors.Is(err, ErrIncomplete) {
			r.log.Warn("the changes from an unsynced rename on are left out, since the renamed file's data has not survived", "inode", b.Replacement)
			return false
		} else if err != nil {
			r.aside[b.Replaced] = true
		}
	}
	return true
}

// merge gives the last change to each key.
func (r *replay) merge(records []changelog.Record) (loose, together []meta.Change) {
	last, bound := map[string]meta.Change{}, map[string]bool{}
	for _, record := range records {
		for _, c := range record.Changes {
			last[c.Key], bound[c.Key] = c, bound[c.Key] || record.Kind == changelog.Operation
			if _, kind, _ := meta.ParseKey(c.Key); kind == meta.InodeKind {
				r.counters.NextInode = max(r.counters.NextInode, meta.KeyInode(c.Key)+1)
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(last)) {
		if bound[key] {
			together = append(together, last[key])
		} else {
			loose = append(loose, last[key])
		}
	}
	markAside(together, r.aside)
	return loose, together
}
