package meta

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	formatName = "FORMAT"
	formatLine = "vsdfs state %d\n"
	// FormatVersion is the version of the keys and records that this program writes.
	FormatVersion = 2

	databaseName = "db"
	restoreHint  = "rebuild it with 'vsdfs restore BACKING_DIR...'"
)

// ErrLocked is wrapped by Open's error when another process has the state folder.
var ErrLocked = errors.New("is in use")

// A folder is a state folder, locked through its format file.
type folder struct {
	dir  string
	lock *os.File
	// sealed says that the format file has its line, which is written once the database is whole.
	// A sealed folder with no database has therefore lost it.
	sealed  bool
	version int // in that line
}

// claimFolder locks a state folder, making it if need be.
func claimFolder(dir string) (*folder, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state folder: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(dir, formatName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot open the state folder: %w", err)
	}
	f := &folder{dir: dir, lock: lock}
	if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("state folder %s %w by another vsdfs; stop that one, or choose another --state", dir, ErrLocked)
	}
	if err == nil {
		err = f.checkFormat()
	}
	if err != nil {
		_ = lock.Close()
		return nil, err
	}
	return f, nil
}

func (f *folder) checkFormat() error {
	text, err := io.ReadAll(io.LimitReader(f.lock, 256))
	if err != nil || len(text) == 0 {
		return err
	}
	var version int
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil || version < 1 {
		return fmt.Errorf("%s is not a vsdfs state folder: its %s file says %q; choose another --state, or delete that file if it is damaged",
			f.dir, formatName, text)
	}
	if version > FormatVersion {
		return fmt.Errorf("state folder %s has format %d, and this vsdfs knows up to %d; upgrade vsdfs", f.dir, version, FormatVersion)
	}
	f.sealed, f.version = true, version
	return nil
}

func (f *folder) seal() error {
	if f.sealed {
		return nil
	}
	if err := f.writeFormat(); err != nil {
		return err
	}
	return syncPaths(f.dir, filepath.Dir(f.dir))
}

// upgrade precedes each write. Every earlier format is a part of this one, so only the line changes.
func (f *folder) upgrade() error {
	if !f.sealed || f.version == FormatVersion {
		return nil
	}
	return f.writeFormat()
}

func (f *folder) writeFormat() error {
	_, err := f.lock.WriteAt(fmt.Appendf(nil, formatLine, FormatVersion), 0)
	if err = errors.Join(err, f.lock.Sync()); err == nil {
		f.sealed, f.version = true, FormatVersion
	}
	return err
}

func syncPaths(paths ...string) (err error) {
	for _, path := range paths {
		if f, openErr := os.Open(path); openErr == nil {
			err = errors.Join(err, f.Sync(), f.Close())
		}
	}
	return err
}

func statDatabase(dir string) (os.FileInfo, error) {
	return os.Stat(filepath.Join(dir, databaseName, "MANIFEST"))
}

// Exists reports whether dir holds a database, sound or not.
func Exists(dir string) bool {
	_, err := statDatabase(dir)
	return !errors.Is(err, os.ErrNotExist)
}

// Locked reports whether some process has the state folder dir open.
func Locked(dir string) bool {
	lock, err := os.Open(filepath.Join(dir, formatName))
	if err != nil {
		return false
	}
	defer func() { _ = lock.Close() }()
	return errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_SH|unix.LOCK_NB), unix.EWOULDBLOCK)
}

// checkExisting says why this user cannot open a database that should be in dir, or returns nil.
func checkExisting(dir string) error {
	info, err := statDatabase(dir)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no database in %s; name the right state folder with --state, or %s", dir, restoreHint)
	} else if err != nil {
		return fmt.Errorf("cannot open the state folder: %w; run this as the daemon's user", err)
	}
	// Opening makes files, which the daemon would then be unable to read.
	if owner := info.Sys().(*syscall.Stat_t).Uid; int(owner) != os.Geteuid() {
		return fmt.Errorf("state folder %s belongs to user %d; run this as that user", dir, owner)
	}
	return nil
}
