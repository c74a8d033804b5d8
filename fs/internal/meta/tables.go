package meta

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"
)

// badger takes a damaged block for the end of its table, and says nothing. A compaction or a dump
// would then make the loss permanent, so every table is checked before either can follow.

// A write checks the tables first if the last check is this old, or this much has been written since:
// any write may fill a memtable, and so start a compaction.
const (
	verifiedFor   = 10 * time.Minute
	verifiedBytes = 1 << 20
	// verifyRatio bounds the bytes checked for each that is written, in a large database.
	verifyRatio = 64
)

// A verification is the last check of the tables.
type verification struct {
	at           atomic.Pointer[time.Time]
	writtenSince atomic.Int64
}

func (v *verification) note() {
	v.at.Store(new(time.Now()))
	v.writtenSince.Store(0)
}

func (db *DB) verifyIfDue() error {
	v := &db.verified
	if time.Since(*v.at.Load()) < verifiedFor && v.writtenSince.Load() < max(verifiedBytes, db.reserve.tableBytes.Load()/verifyRatio) {
		return nil
	}
	return db.Verify()
}

// damagedName is a file that keeps a database shut once a running daemon has found it damaged.
const damagedName = "vsdfs-damaged"

var errDamagedTable = errors.New("one of its tables is damaged")

// verifyTables checks a database that is not open. Its compactors would start with it.
func verifyTables(o badger.Options) error {
	if exists(filepath.Join(o.Dir, damagedName)) {
		return errDamagedTable
	}
	f, err := os.Open(filepath.Join(o.Dir, badger.ManifestFilename))
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	manifest, _, err := badger.ReplayManifestFile(f, o.ExternalMagicVersion, o)
	if err != nil {
		return err
	}
	for id, listed := range manifest.Tables {
		mapped, err := z.OpenMmapFile(table.NewFilename(id, o.Dir), os.O_RDONLY, 0)
		if err != nil {
			return err
		}
		err = verified(func() error {
			_, err := table.OpenTable(mapped, table.Options{ChkMode: options.OnTableRead, Compression: listed.Compression, BlockSize: o.BlockSize})
			return err
		})
		if err != nil {
			return fmt.Errorf("%w (%s)", err, table.IDToFilename(id))
		}
		_ = mapped.Close(-1)
	}
	return nil
}

// verified runs one of badger's checks, which tell of most kinds of damage by a panic.
func verified(check func() error) (err error) {
	defer func() {
		if recover() != nil || err != nil {
			err = errDamagedTable
		}
	}()
	return check()
}

// Verify checks every table. If one is damaged, the database takes no more writes and will not open again.
func (db *DB) Verify() error {
	v, err := db.views.acquire()
	if err != nil {
		return err
	}
	defer db.views.release(v)
	db.verified.note()
	if err = verified(v.db.VerifyChecksum); err != nil {
		err = db.noteDamage(err.Error())
		_ = os.WriteFile(filepath.Join(db.path, damagedName), nil, 0o600) // or else the next start most likely finds it too
	}
	return err
}
