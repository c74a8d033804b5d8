package meta

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// memTableBytes also bounds a transaction, at 15 % of it.
const memTableBytes = 16 << 20

var errReopening = errors.New("the database is being opened again")

// An engine is one opening of badger. It is replaced in two cases:
//
//   - After a failed write. badger would go on in the same log, whose replay stops silently at the
//     first bad record; closing it puts what the log holds in a table.
//   - When the room for compactions goes or comes back. badger writes tables through mapped files,
//     so a compaction on a full disk kills the process.
type engine struct {
	db         *badger.DB // nil if it could not be opened again
	compacting bool
	failed     bool
	closed     bool // for good
}

// tendEngineLocked replaces the engine if it must not take the next write.
func (db *DB) tendEngineLocked(free int64) error {
	e := db.engine
	switch {
	case e.closed:
		return badger.ErrDBClosed
	case e.failed:
		if err := db.probe(); err != nil {
			return err
		}
		db.log.Warn("opening the database again, after a failed write")
		return db.restartEngine(true)
	case e.db == nil || e.compacting && !db.reserve.canCompact(free, 0):
		return db.restartEngine(true)
	case !e.compacting && db.reserve.canCompact(free, workingBytes):
		if err := db.restartEngine(false); !errors.Is(err, errReopening) { // a later write tries again
			return err
		}
	}
	return nil
}

// probe says why the disk takes no durable write, or returns nil. badger would try for ever to close on such a disk.
func (db *DB) probe() error {
	path := filepath.Join(db.path, "vsdfs-probe")
	defer func() { _ = os.Remove(path) }()
	if err := errors.Join(os.WriteFile(path, make([]byte, 1<<20), 0o600), syncPaths(path)); err != nil {
		return fmt.Errorf("cannot write to the database: %w", err)
	}
	return nil
}

func (db *DB) restartEngine(urgent bool) error {
	if err := db.stopEngine(urgent); errors.Is(err, errReopening) {
		return err
	} else if err != nil {
		db.log.Warn("the database did not close in order", "error", err)
	}
	if err := db.startEngine(); err != nil {
		err = fmt.Errorf("cannot open the database again: %w", err)
		db.views.fail(err)
		return err
	}
	return db.Damage()
}

// stopEngine closes badger once nobody reads it. If that is urgent, it ends the scans that go on for long.
func (db *DB) stopEngine(urgent bool) error {
	if db.engine.db == nil {
		return nil
	}
	drained := db.views.drain(10 * time.Millisecond)
	if !drained && urgent {
		if drained = db.views.drain(time.Second); !drained {
			db.views.revocations.Add(1)
			drained = db.views.drain(10 * time.Second)
		}
	}
	if !drained {
		return errReopening
	}
	if db.engine.compacting { // closing writes a table, which may set a compaction off
		defer db.reserve.lend()()
	}
	err := db.engine.db.Close()
	if db.engine.db, db.engine.failed = nil, false; db.engine.closed {
		db.views.fail(badger.ErrDBClosed)
	}
	return err
}

func (db *DB) startEngine() error {
	if err := db.surveyFiles(); err != nil {
		return err
	}
	free, err := db.reserve.ensure()
	if err != nil {
		return err
	}
	o := badger.DefaultOptions(db.path).
		WithLogger(badgerLog{db.log}).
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
		WithValueLogFileSize(128 << 20)
	compacting := db.reserve.canCompact(free, 0)
	if !compacting {
		db.log.Warn("the database is not compacted until its disk has more room", "needed_bytes", 2*db.reserve.compactionBytes()+workingBytes)
		o = o.WithNumCompactors(0).WithNumLevelZeroTablesStall(math.MaxInt32)
	}
	if err := verifyTables(o); err != nil {
		return err
	}
	db.verified.note()
	opened, err := badger.Open(o)
	if err != nil {
		return err
	}
	db.views.renew(opened)
	db.engine = engine{db: opened, compacting: compacting}
	return db.readCommits()
}

// surveyFiles measures the tables, and mends what a kill can leave of the logs.
func (db *DB) surveyFiles() error {
	entries, err := os.ReadDir(db.path)
	if err != nil {
		return err
	}
	var tableBytes int64
	for _, e := range entries {
		path, kind := filepath.Join(db.path, e.Name()), filepath.Ext(e.Name())
		switch info, err := e.Info(); {
		case err != nil:
		case kind == ".sst":
			tableBytes += info.Size()
		case kind != ".mem" && kind != ".vlog" && e.Name() != "DISCARD":
		case info.Size() == 0: // it was created and not yet sized, and badger will not open that
			_ = os.Remove(path)
		default:
			// The last transaction may be only in the page cache, and data is about to be deleted on
			// the strength of it.
			if err := syncPaths(path); err != nil {
				return err
			}
		}
	}
	db.reserve.tableBytes.Store(tableBytes)
	return nil
}
