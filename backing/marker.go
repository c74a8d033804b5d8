package backing

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	layoutVersion = 2
	privateName   = "vsdfs-data"
	markerName    = "marker.json"
	volumesName   = "volumes"
	lostName      = "lost+found"
	maxMarkerSize = 64 << 10
)

// ErrDamagedMarker is the error for a marker that cannot be decoded.
var ErrDamagedMarker = errors.New("its marker file is damaged; stop the daemon and run 'vsdfs fsck --repair'")

// A Marker says whose backing a directory is.
type Marker struct {
	Layout int    `json:"layout"`
	Owner  string `json:"owner"` // the state folder's identity
	ID     uint32 `json:"id"`
	Name   string `json:"name"`
	// Generation counts the owner's starts and stops. A database with a lower one is an old
	// copy, which would take newer data files for debris.
	Generation uint64 `json:"generation"`
}

// PrivateDir is the folder, inside the backing directory dir, that holds all that vsdfs keeps there.
func PrivateDir(dir string) string { return filepath.Join(dir, privateName) }

// ReadMarker returns the marker of the backing at dir; the error wraps fs.ErrNotExist if it has none.
func ReadMarker(dir string) (Marker, error) {
	f, err := os.Open(filepath.Join(PrivateDir(dir), markerName))
	if err != nil {
		return Marker{}, err
	}
	return decodeMarker(f)
}

func decodeMarker(f *os.File) (Marker, error) {
	defer func() { _ = f.Close() }()
	var m Marker
	data, err := io.ReadAll(io.LimitReader(f, maxMarkerSize))
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(data, &m); m.Layout > layoutVersion {
		return m, fmt.Errorf("its layout is version %d, and this vsdfs knows up to %d; upgrade vsdfs", m.Layout, layoutVersion)
	} else if err != nil || m.Layout < 1 {
		return m, ErrDamagedMarker
	}
	return m, nil
}

// Create makes dir a backing. It refuses a directory that holds another's marker or data.
func Create(dir string, m Marker) error {
	switch old, err := ReadMarker(dir); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return fmt.Errorf("%s cannot become a backing: %w", dir, err)
	case old.Owner != m.Owner:
		return fmt.Errorf("%s is backing %q of another state folder; use that one, or rebuild it with 'vsdfs restore'", dir, old.Name)
	}
	volumes := filepath.Join(PrivateDir(dir), volumesName)
	if entries, _ := os.ReadDir(volumes); len(entries) > 0 {
		return fmt.Errorf("%s holds data of an earlier backing; move it away, or choose another directory", volumes)
	}
	if err := os.MkdirAll(volumes, 0o700); err != nil {
		return err
	}
	if err := WriteMarker(dir, m); err != nil {
		return err
	}
	return syncPath(dir)
}

// WriteMarker replaces the marker of the backing at dir, atomically and durably.
func WriteMarker(dir string, m Marker) error { return writeMarker(PrivateDir(dir), m) }

func writeMarker(private string, m Marker) error {
	m.Layout = layoutVersion
	data, err := json.MarshalIndent(m, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(private, markerName)
	draft := path + ".new"
	err = os.WriteFile(draft, append(data, '\n'), 0o600)
	if err == nil {
		err = syncPath(draft)
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
		return err
	}
	return syncPath(private)
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// check says why found is not the marker that m describes, or returns nil.
func (m Marker) check(found Marker) error {
	switch {
	case found.Owner != m.Owner:
		return fmt.Errorf("it holds backing %q of another state folder; mount the right disk", found.Name)
	case found.ID != m.ID:
		return fmt.Errorf("it holds backing %q; mount the right disk", found.Name)
	case found.Generation > m.Generation:
		return errors.New("it is newer than the state folder, which must be an old copy; bring back the current one, or rebuild it with 'vsdfs restore'")
	}
	return nil
}
