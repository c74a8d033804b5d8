package meta

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	formatName    = "FORMAT"
	formatLine    = "vsdfs state %d\n"
	formatVersion = 1
)

// ErrLocked is wrapped by Open's error when another process has the state folder.
var ErrLocked = errors.New("is in use")

// claimFolder locks the state folder through its format file, which it checks or first writes.
func claimFolder(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state folder: %w", err)
	}
	f, err := os.OpenFile(filepath.Join(dir, formatName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cannot open the state folder: %w", err)
	}
	if err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("state folder %s %w by another vsdfs; stop that one, or choose another --state", dir, ErrLocked)
	}
	if err == nil {
		err = checkFormat(dir, f)
	}
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

func checkFormat(dir string, f *os.File) error {
	text, err := io.ReadAll(io.LimitReader(f, 256))
	if err != nil {
		return err
	}
	if len(text) == 0 {
		return initFolder(dir, f)
	}
	var version int
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil || version < 1 {
		return fmt.Errorf("%s is not a vsdfs state folder: its %s file says %q; choose another --state", dir, formatName, text)
	}
	if version > formatVersion {
		return fmt.Errorf("state folder %s has format %d, and this vsdfs knows up to %d; upgrade vsdfs", dir, version, formatVersion)
	}
	return nil
}

func initFolder(dir string, format *os.File) error {
	// Tenants' names and attributes are in there, whatever the mode of a folder that we were given.
	if err := os.MkdirAll(filepath.Join(dir, "db"), 0o700); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(format, formatLine, formatVersion); err != nil {
		return err
	}
	err := format.Sync()
	for _, path := range []string{dir, filepath.Dir(dir)} {
		if folder, openErr := os.Open(path); openErr == nil {
			err = errors.Join(err, folder.Sync(), folder.Close())
		}
	}
	return err
}
