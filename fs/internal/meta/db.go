package meta

import (
	"errors"
	"log/slog"
	"sync"

	"github.com/dgraph-io/badger/v4"
)

// ErrStop ends a scan early without an error.
var ErrStop = errors.New("stop the scan")

// A DB is an open state folder. It is safe for concurrent use.
type DB struct {
	folder   *folder
	path     string // of the database, inside the folder
	log      *slog.Logger
	reserve  reserve
	progress progress
	views    views
	history  history
	verified verification

	// committing is held from the start of a transaction until its view is the latest. It guards the rest.
	committing sync.Mutex
	engine     engine
	undo       []Change // of a Write that failed, but that badger may keep all the same
}

// A Change sets a key, or deletes it.
type Change struct {
	Key    string
	Value  []byte
	Delete bool
}

// Folder is the state folder.
func (db *DB) Folder() string { return db.folder.dir }

// Path is the database's own folder. What is put there goes wherever the database does.
func (db *DB) Path() string { return db.path }

// Close closes the database and unlocks the folder.
func (db *DB) Close() error { return errors.Join(db.closeDatabase(), db.folder.lock.Close()) }

func (db *DB) closeDatabase() error {
	db.committing.Lock()
	defer db.committing.Unlock()
	defer db.history.close()
	// Closing writes a table. With no room for it, badger's log is left for the next start to replay.
	if _, err := db.reserve.ensure(); err != nil {
		return err
	}
	if db.engine.failed || db.undo != nil {
		if err := db.prepareLocked(); err != nil {
			return err
		}
	}
	db.engine.closed = true
	return db.stopEngine(true)
}

// Get returns a key's value.
func (db *DB) Get(key string) (value []byte, found bool, err error) {
	v, err := db.views.acquire()
	if err != nil {
		return nil, false, err
	}
	defer db.views.release(v)
	item, err := v.txn.Get([]byte(key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	value, err = item.ValueCopy(nil)
	return value, err == nil, err
}

// Scan visits, in order and in one snapshot, the keys with a prefix that are not less than from.
// A value is valid during its visit only.
func (db *DB) Scan(prefix, from string, visit func(key string, value []byte) error) error {
	v, err := db.views.acquire()
	if err != nil {
		return err
	}
	defer db.views.release(v)
	revocations := db.views.revocations.Load()
	it := v.txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
	defer it.Close()
	for it.Seek([]byte(from)); it.Valid(); it.Next() {
		if db.views.revocations.Load() != revocations {
			return errReopening
		}
		item := it.Item()
		if err := item.Value(func(value []byte) error { return visit(string(item.Key()), value) }); errors.Is(err, ErrStop) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
