package meta

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/vsdfs/vsdfs/fs/internal/step"
)

// memTableBytes also bounds a transaction, at 15 % of it.
const memTableBytes = 16 << 20

// ErrStop ends a scan early without an error.
var ErrStop = errors.New("stop the scan")

// A DB is an open state folder. It is safe for concurrent use.
type DB struct {
	badger   *badger.DB
	lock     *os.File
	reserve  reserve
	progress progress
	napper   *napper
	views    views
	// committing is held from a commit until its view is the latest.
	committing sync.Mutex
}

// A Change sets a key, or deletes it.
type Change struct {
	Key    string
	Value  []byte
	Delete bool
}

func openBadger(dir string, log badgerLog) (*badger.DB, error) {
	// A kill between creating a file and sizing it leaves it empty, and badger will not open that.
	for _, pattern := range []string{"*.mem", "*.vlog", "DISCARD"} {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil && info.Size() == 0 {
				_ = os.Remove(path)
			} else if err := syncPaths(path); err != nil {
				// After a kill the last transaction may be only in the page cache, and data is about
				// to be deleted on the strength of it.
				return nil, err
			}
		}
	}
	return badger.Open(badger.DefaultOptions(dir).
		WithLogger(log).
		WithSyncWrites(true). // db.Sync alone loses keys around a memtable's rotation
		WithChecksumVerificationMode(options.OnBlockRead).
		WithVerifyValueChecksum(true).
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithCompression(options.None).
		WithBlockCacheSize(0). // tables are mapped; a cache of their blocks only wakes its own threads
		WithMemTableSize(memTableBytes).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithValueLogFileSize(128 << 20))
}

// Close closes the database and unlocks the folder.
func (db *DB) Close() error { return errors.Join(db.closeBadger(), db.lock.Close()) }

func (db *DB) closeBadger() error {
	db.napper.stop()
	// Closing writes a table. With no room for it, the log is left for the next start to replay.
	if err := db.reserve.ensure(); err != nil {
		return err
	}
	return db.badger.Close()
}

// Get returns a key's value.
func (db *DB) Get(key string) (value []byte, found bool, err error) {
	v := db.views.acquire()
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
	v := db.views.acquire()
	defer db.views.release(v)
	it := v.txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
	defer it.Close()
	for it.Seek([]byte(from)); it.Valid(); it.Next() {
		item := it.Item()
		if err := item.Value(func(value []byte) error { return visit(string(item.Key()), value) }); errors.Is(err, ErrStop) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Write makes all of the changes durable, or none.
func (db *DB) Write(changes ...Change) error { return db.WriteMany(changes, len(changes)) }

// WriteMany makes any number of changes durable. The first atomic of them stand or fall together.
func (db *DB) WriteMany(changes []Change, atomic int) error {
	for len(changes) > 0 {
		if err := errors.Join(db.reserve.ensure(), step.Reach("meta.write")); err != nil {
			return err
		}
		n, err := db.writeSome(changes, max(atomic, 1))
		if err != nil {
			return fmt.Errorf("cannot write to the database: %w", err)
		}
		db.progress.note(changes[:n])
		changes, atomic = changes[n:], 0
	}
	return nil
}

// writeSome commits as many changes as one transaction holds, or fails if that is under least.
func (db *DB) writeSome(changes []Change, least int) (n int, err error) {
	txn := db.badger.NewTransaction(true)
	defer txn.Discard()
	for _, c := range changes {
		if c.Delete {
			err = txn.Delete([]byte(c.Key))
		} else {
			err = txn.Set([]byte(c.Key), c.Value)
		}
		if errors.Is(err, badger.ErrTxnTooBig) && n >= least {
			break
		} else if err != nil {
			return 0, err
		}
		n++
	}
	db.committing.Lock()
	defer db.committing.Unlock()
	db.napper.rouse()
	if err = txn.Commit(); err == nil {
		db.views.renew(db.badger)
	}
	return n, err
}

// DeleteAll deletes every key with a prefix, a part at a time.
func (db *DB) DeleteAll(prefix string) error {
	const part = 8192
	for from := prefix; ; {
		var changes []Change
		err := db.Scan(prefix, from, func(key string, _ []byte) error {
			if changes, from = append(changes, Change{Key: key, Delete: true}), key; len(changes) == part {
				return ErrStop
			}
			return nil
		})
		if err != nil || len(changes) == 0 {
			return err
		}
		if err := db.WriteMany(changes, 0); err != nil {
			return err
		}
	}
}
