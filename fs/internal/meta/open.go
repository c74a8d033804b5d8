package meta

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Open locks the state folder dir and opens its database, making both if need be. It refuses a
// folder that once had a database and has lost it, or has lost commits.
func Open(dir string, log *slog.Logger) (*DB, error) {
	f, err := claimFolder(dir)
	if err != nil {
		return nil, err
	}
	if f.sealed && !Exists(dir) {
		_ = f.lock.Close()
		return nil, fmt.Errorf("state folder %s has lost its database; %s, or delete its %s file to start empty", dir, restoreHint, formatName)
	}
	db, err := f.open(databaseName, log)
	if err != nil {
		return nil, err
	}
	found, err := db.Load(StoreKey, new(Store))
	switch {
	case db.Damage() != nil:
		err = db.Damage()
	case err != nil || !found && f.sealed:
		err = fmt.Errorf("state folder %s has lost its own record; run 'vsdfs fsck --repair', or %s", dir, restoreHint)
	case !found:
		err = db.Write(Put(StoreKey, Store{ID: rand.Text()}))
	}
	if err == nil {
		err = f.seal()
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// OpenExisting is Open for the tools that work while the daemon is stopped. It makes no folder,
// and takes the database as it finds it.
func OpenExisting(dir string, log *slog.Logger) (*DB, error) {
	if err := checkExisting(dir); err != nil {
		return nil, err
	}
	f, err := claimFolder(dir)
	if err != nil {
		return nil, err
	}
	return f.open(databaseName, log)
}

// open hands the folder's lock to the database, or releases it.
func (f *folder) open(name string, log *slog.Logger) (*DB, error) {
	db := &DB{folder: f, path: filepath.Join(f.dir, name), log: log, reserve: reserve{dir: f.dir}}
	_, err := db.reserve.ensure()
	if err == nil {
		// Tenants' names and attributes are in there, whatever the mode of a folder that we were given.
		err = os.MkdirAll(db.path, 0o700)
	}
	if err == nil {
		err = db.history.open(db.path)
	}
	if err == nil {
		if err = db.startEngine(); err != nil && f.sealed && !errors.Is(err, unix.ENOSPC) && !errors.Is(err, os.ErrPermission) {
			err = fmt.Errorf("%w; if it is damaged, rebuild it with 'vsdfs restore --force BACKING_DIR...'", err)
		}
	}
	if err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("cannot open the database in %s: %w", f.dir, err)
	}
	db.noteOpening()
	return db, nil
}

// Rebuild gives the state folder dir a new database, as fill makes it. Whatever was left of the
// old one is kept, at the path returned. Until fill has succeeded, the folder has no database.
func Rebuild(dir string, log *slog.Logger, fill func(*DB) error) (kept string, err error) {
	const draftName = databaseName + ".new"
	f, err := claimFolder(dir)
	if err != nil {
		return "", err
	}
	path, draft := filepath.Join(dir, databaseName), filepath.Join(dir, draftName)
	if err = errors.Join(f.seal(), os.RemoveAll(draft)); err == nil {
		kept, err = putAway(path)
	}
	if err != nil {
		return "", errors.Join(err, f.lock.Close())
	}
	db, err := f.open(draftName, log)
	if err != nil {
		return kept, err
	}
	defer func() { _ = f.lock.Close() }()
	if err := errors.Join(fill(db), db.closeDatabase()); err != nil {
		return kept, errors.Join(err, os.RemoveAll(draft))
	}
	if err := os.Rename(draft, path); err != nil {
		return kept, err
	}
	return kept, syncPaths(dir)
}

// putAway renames a folder, unless it is empty or absent.
func putAway(path string) (kept string, err error) {
	if err := os.Remove(path); err == nil || errors.Is(err, os.ErrNotExist) {
		return "", nil
	}
	kept = path + ".old-" + time.Now().UTC().Format("20060102T150405.000Z")
	if err := os.Rename(path, kept); err != nil {
		return "", err
	}
	return kept, syncPaths(filepath.Dir(path))
}
