package meta

import (
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"

	"github.com/vsdfs/vsdfs/fs/internal/step"
)

// Write makes all of the changes durable, or none. If it fails, none is there after the next write
// that succeeds.
func (db *DB) Write(changes ...Change) error {
	if len(changes) == 0 {
		return nil
	}
	db.committing.Lock()
	defer db.committing.Unlock()
	if err := db.prepareLocked(); err != nil {
		return err
	}
	undo := make([]Change, len(changes))
	for i, c := range changes {
		old, found, err := db.Get(c.Key)
		if err != nil {
			return err
		}
		undo[i] = Change{Key: c.Key, Value: old, Delete: !found}
	}
	_, _, err := db.writeSomeLocked(nil, changes)
	if db.engine.failed {
		db.undo = undo
	}
	return err
}

// WriteMany makes any number of loose changes durable, each by itself, and no earlier than those the
// others, which stand or fall together. If it fails, they may be durable or not.
func (db *DB) WriteMany(loose []Change, together ...Change) error {
	for len(loose)+len(together) > 0 {
		n, all, err := db.writeSome(loose, together)
		if err != nil || all {
			return err
		}
		loose = loose[n:]
	}
	return nil
}

func (db *DB) writeSome(loose, together []Change) (n int, all bool, err error) {
	db.committing.Lock()
	defer db.committing.Unlock()
	if err := db.prepareLocked(); err != nil {
		return 0, false, err
	}
	return db.writeSomeLocked(loose, together)
}

// writeSomeLocked commits one transaction: everything if that fits, and otherwise the first n loose changes.
func (db *DB) writeSomeLocked(loose, together []Change) (n int, all bool, err error) {
	own, err := db.bookkeepingLocked()
	if err != nil {
		return 0, false, err
	}
	txn := db.engine.db.NewTransaction(true)
	defer func() { txn.Discard() }()
	_, err = fill(txn, own, loose, together)
	if n, all = len(loose), err == nil; errors.Is(err, badger.ErrTxnTooBig) && len(loose) > 0 {
		txn.Discard()
		txn, together = db.engine.db.NewTransaction(true), nil
		n, err = fill(txn, own, loose)
		if n -= len(own); n > 0 && errors.Is(err, badger.ErrTxnTooBig) {
			err = nil
		}
	}
	if err == nil {
		err = db.commitLocked(txn)
	}
	if err != nil {
		return 0, false, fmt.Errorf("cannot write to the database: %w", err)
	}
	db.progress.note(loose[:n], together)
	db.verified.writtenSince.Add(bytesOf(loose[:n]) + bytesOf(together))
	return n, all, nil
}

func bytesOf(changes []Change) (bytes int64) {
	for _, c := range changes {
		bytes += int64(len(c.Key) + len(c.Value))
	}
	return bytes
}

// fill adds changes to a transaction, and counts those that it took.
func fill(txn *badger.Txn, lists ...[]Change) (n int, err error) {
	for _, changes := range lists {
		for _, c := range changes {
			if c.Delete {
				err = txn.Delete([]byte(c.Key))
			} else {
				err = txn.Set([]byte(c.Key), c.Value)
			}
			if err != nil {
				return n, err
			}
			n++
		}
	}
	return n, nil
}

// prepareLocked says why the database must not be written to, or gets it ready for that.
func (db *DB) prepareLocked() error {
	if err := db.Damage(); err != nil {
		return err
	}
	free, err := db.reserve.ensure()
	if err = errors.Join(err, step.Reach("meta.write")); err != nil {
		return err
	}
	if err := db.folder.upgrade(); err != nil {
		return err
	}
	// On a dead or read-only disk this gives an error, where badger's mapped log would give SIGBUS.
	if err := db.history.witness(); err != nil {
		return fmt.Errorf("cannot write to the database: %w", err)
	}
	if err := db.tendEngineLocked(free); err != nil {
		return err
	}
	if err := db.verifyIfDue(); err != nil || db.undo == nil {
		return err
	}
	if _, _, err = db.writeSomeLocked(nil, db.undo); err == nil {
		db.undo = nil
	}
	return err
}

func (db *DB) commitLocked(txn *badger.Txn) error {
	if err := errors.Join(txn.Commit(), step.Reach("meta.written")); err != nil {
		db.engine.failed = true
		return err
	}
	db.views.renew(db.engine.db)
	db.history.advance()
	var tableBytes int64
	for _, level := range db.engine.db.Levels() {
		tableBytes += level.Size
	}
	db.reserve.tableBytes.Store(tableBytes)
	return nil
}

// DeleteAll deletes every key with a prefix, a part at a time. Each is written within a call of inTurn.
func (db *DB) DeleteAll(prefix string, inTurn func(func() error) error) error {
	const part = 2048 // other commits wait for one part at most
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
		if err := inTurn(func() error { return db.WriteMany(changes) }); err != nil {
			return err
		}
	}
}
