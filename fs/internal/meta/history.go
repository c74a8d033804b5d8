package meta

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/vsdfs/vsdfs/backing"
)

const (
	witnessName = "vsdfs-commit"
	witnessLine = "%20d\n"
)

// A history numbers the commits, so that the loss of any is noticed. badger says nothing when it
// stops replaying its log at a damaged record.
//
// Each transaction puts a key for its own number in place of the last one's, so a gap leaves two
// keys. The number is then written to a witness file, which is ahead if the last commits are lost.
type history struct {
	last   atomic.Uint64
	damage atomic.Pointer[error]
	opened backing.Position
	// marked says that every backing has had a horizon stored, which the first commit sees to.
	marked atomic.Bool

	file      *os.File
	witnessed uint64 // what the file said when it was opened
}

func (h *history) open(dir string) (err error) {
	if h.file, err = os.OpenFile(filepath.Join(dir, witnessName), os.O_RDWR|os.O_CREATE, 0o600); err == nil {
		_, _ = fmt.Fscan(h.file, &h.witnessed) // a new one is empty, and so is one that a power cut has emptied
	}
	return err
}

func (h *history) close() {
	if h.file != nil {
		_ = h.file.Close()
	}
}

// witness is not synced: the file only has to be no further on than the database.
func (h *history) witness() error {
	_, err := h.file.WriteAt(fmt.Appendf(nil, witnessLine, h.last.Load()), 0)
	return err
}

func (h *history) advance() {
	h.last.Add(1)
	h.marked.Store(true)
	_ = h.witness() // the next write tries again, and fails if it cannot
}

func commitKey(number uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte(CommitPrefix), number))
}

// readCommits follows each opening of badger.
func (db *DB) readCommits() error {
	h := &db.history
	var last uint64
	var keys int
	err := db.Scan(CommitPrefix, CommitPrefix, func(key string, _ []byte) error {
		if KnownKey(key) {
			last, keys = binary.BigEndian.Uint64([]byte(key[len(CommitPrefix):])), keys+1
		}
		return nil
	})
	if err != nil {
		return err
	}
	if known := max(h.witnessed, h.last.Swap(last)); known > last {
		_ = db.noteDamage(fmt.Sprintf("it has lost its last %d commits", known-last))
	} else if keys > 1 {
		_ = db.noteDamage("it has lost some of its commits")
	}
	return nil
}

func (db *DB) noteDamage(what string) error {
	err := fmt.Errorf("the database in %s is damaged: %s; no data has been deleted: "+
		"with the daemon stopped, run 'vsdfs restore --force BACKING_DIR...' to get the files back", db.folder.dir, what)
	db.history.damage.Store(&err)
	return err
}

// Damage says what the database has lost, or returns nil. A damaged one can only be read.
func (db *DB) Damage() error {
	if err := db.history.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// Commits is the number of the last commit.
func (db *DB) Commits() uint64 { return db.history.last.Load() }

// unlimited is the horizon of a backing that is known to be no newer than the database.
var unlimited = backing.Position{Generation: math.MaxUint64}

func (db *DB) noteOpening() {
	var store Store
	if found, err := db.Load(StoreKey, &store); found && err == nil {
		db.history.opened = backing.Position{Generation: store.Generation, Commit: db.Commits()}
	} else {
		db.history.opened = unlimited
	}
}

// Horizon is the furthest position that this database can have left on a backing. A backing that is
// past it has been used by a later state, of which this one is an old copy.
//
// A horizon stays where it is, however often the database is opened and written to, until ClearHorizon.
func (db *DB) Horizon(id uint32) backing.Position {
	var stored backing.Position
	if found, err := db.Load(IDKey(HorizonPrefix, id), &stored); found && err == nil {
		return stored
	} else if db.history.marked.Load() {
		return unlimited
	}
	return db.history.opened
}

// ErrOldCopy is wrapped by the error for a backing that is past its horizon.
var ErrOldCopy = errors.New("is newer than the state folder")

// CheckHorizon reads a backing, and fails if it is past its horizon. A disk that is not that backing
// of the given owner says nothing about the database.
func (db *DB) CheckHorizon(owner string, id uint32, b Backing) error {
	m, err := backing.ReadMarker(b.Dir)
	if err != nil || m.Owner != owner || m.ID != id {
		return nil
	}
	found, err := backing.ReadPosition(b.Dir, m)
	if err != nil || !found.After(db.Horizon(id)) {
		return err
	}
	return OldCopy(b)
}

// OldCopy is the error for a backing that is past its horizon.
func OldCopy(b Backing) error {
	return fmt.Errorf("backing %q %w, which must be an old copy; no data has been deleted: "+
		"bring back the current one, or run 'vsdfs restore --force %s' to get the files back", b.Name, ErrOldCopy, b.Dir)
}

// ClearHorizon is the change which says that a backing has been found within its horizon. Only once that is
// durable may later positions be left there.
func ClearHorizon(id uint32) Change { return Change{Key: IDKey(HorizonPrefix, id), Delete: true} }

// bookkeepingLocked returns the changes that go first in the next transaction.
func (db *DB) bookkeepingLocked() ([]Change, error) {
	last := db.Commits()
	changes := []Change{{Key: commitKey(last), Delete: true}, {Key: commitKey(last + 1)}}
	if db.history.marked.Load() {
		return changes, nil
	}
	err := db.Scan(BackingPrefix, BackingPrefix, func(key string, _ []byte) error {
		if KnownKey(key) {
			changes = append(changes, Put(IDKey(HorizonPrefix, KeyID(key)), db.Horizon(KeyID(key))))
		}
		return nil
	})
	return changes, err
}
