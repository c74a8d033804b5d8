package backing

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	positionName = "position"
	positionLine = "%20d %20d\n"
)

// A Position is how far the owner's database had come at some moment.
type Position struct {
	Generation uint64 `json:"generation"` // see Marker
	Commit     uint64 `json:"commit"`
}

// After reports whether p is later than other.
func (p Position) After(other Position) bool {
	return cmp.Or(cmp.Compare(p.Generation, other.Generation), cmp.Compare(p.Commit, other.Commit)) > 0
}

// ReadPosition returns the latest position that has been left on the backing at dir, whose marker is m.
func ReadPosition(dir string, m Marker) (Position, error) {
	marked, noted := Position{Generation: m.Generation}, Position{}
	text, err := os.ReadFile(filepath.Join(PrivateDir(dir), positionName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return marked, err
	}
	if _, err := fmt.Sscan(string(text), &noted.Generation, &noted.Commit); err == nil && noted.After(marked) {
		return noted, nil
	}
	return marked, nil
}

// NotePosition leaves a position that the owner's database has durably reached. It waits for no
// device, so a power cut may leave an earlier one.
func (d *Dir) NotePosition(p Position) error {
	return d.withRoot(func(root int) error {
		fd, err := unix.Openat(root, positionName, unix.O_WRONLY|unix.O_CREAT|unix.O_CLOEXEC|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return err
		}
		_, err = unix.Pwrite(fd, fmt.Appendf(nil, positionLine, p.Generation, p.Commit), 0)
		return errors.Join(err, unix.Close(fd))
	})
}
