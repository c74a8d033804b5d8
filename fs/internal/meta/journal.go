package meta

import (
	"errors"
	"strings"

	"github.com/google/btree"
)

// A Journal is the database as one volume sees it: with the changes that are not durable yet laid
// over it. Changes gather in an open batch; Seal closes that, and once it has been written, Retire
// drops it. A Journal is not safe for concurrent use.
type Journal struct {
	db           *DB
	open, sealed *btree.BTreeG[Change]
	bytes        int
}

// NewJournal returns a journal with no changes.
func NewJournal(db *DB) *Journal { return &Journal{db: db, open: newBatch()} }

func newBatch() *btree.BTreeG[Change] {
	return btree.NewG(16, func(a, b Change) bool { return a.Key < b.Key })
}

// Apply adds a change to the open batch. The caller must not change its value afterwards.
func (j *Journal) Apply(c Change) {
	if old, had := j.open.ReplaceOrInsert(c); had {
		j.bytes -= len(old.Key) + len(old.Value)
	}
	j.bytes += len(c.Key) + len(c.Value)
}

// Pending is the size of the open batch.
func (j *Journal) Pending() (changes, bytes int) { return j.open.Len(), j.bytes }

// Seal closes the open batch and returns its changes. The last sealed one must have been retired.
func (j *Journal) Seal() []Change {
	changes := make([]Change, 0, j.open.Len())
	j.open.Ascend(func(c Change) bool {
		changes = append(changes, c)
		return true
	})
	j.sealed, j.open, j.bytes = j.open, newBatch(), 0
	return changes
}

// Retire forgets the sealed batch, which the database now holds.
func (j *Journal) Retire() { j.sealed = nil }

// Get returns a key's value, which the caller must not change.
func (j *Journal) Get(key string) (value []byte, found bool, err error) {
	for _, batch := range [...]*btree.BTreeG[Change]{j.open, j.sealed} {
		if batch == nil {
			continue
		}
		if c, found := batch.Get(Change{Key: key}); found {
			return c.Value, !c.Delete, nil
		}
	}
	return j.db.Get(key)
}

// first returns the pending change with the least key that has the prefix and is not under from.
func (j *Journal) first(prefix, from string) (first Change, found bool) {
	for _, batch := range [...]*btree.BTreeG[Change]{j.open, j.sealed} {
		if batch == nil {
			continue
		}
		batch.AscendGreaterOrEqual(Change{Key: from}, func(c Change) bool {
			if strings.HasPrefix(c.Key, prefix) && (!found || c.Key < first.Key) {
				first, found = c, true
			}
			return false
		})
	}
	return first, found
}

// Scan is like [DB.Scan]. visit must not change the journal.
func (j *Journal) Scan(prefix, from string, visit func(key string, value []byte) error) error {
	next, more := j.first(prefix, from)
	// upTo visits the pending changes through key, and reports whether one of them replaces it.
	upTo := func(key string, all bool) (replaced bool, err error) {
		for more && err == nil && (all || next.Key <= key) {
			if replaced = next.Key == key; !next.Delete {
				err = visit(next.Key, next.Value)
			}
			next, more = j.first(prefix, next.Key+"\x00")
		}
		return replaced, err
	}
	stopped := false
	err := j.db.Scan(prefix, from, func(key string, value []byte) error {
		replaced, err := upTo(key, false)
		if err == nil && !replaced {
			err = visit(key, value)
		}
		stopped = err != nil
		return err
	})
	if err == nil && !stopped {
		if _, err = upTo("", true); errors.Is(err, ErrStop) {
			return nil
		}
	}
	return err
}
