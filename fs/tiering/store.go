package tiering

import (
	"context"
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos"
)

// A store is what tiering needs of an fs.Store. Tests have one in memory.
type store interface {
	Backings() []fs.BackingStatus
	SetDraining(backing string, on bool) error
	Setting(key string) ([]byte, error)
	SetSetting(key string, value []byte) error
	volume(name string) (volume, error)
	volumes() []volume
}

// A volume is what tiering needs of an fs.Volume.
type volume interface {
	Config() fs.VolumeConfig
	Status() fs.VolumeStatus
	Account() *qos.Account
	Suits(backing string) bool
	File(inode uint64) (fs.File, error)
	Files(visit func(fs.File) error) error
	Walk(path string, visit func(path string, f fs.File) error) error
	Move(ctx context.Context, inode uint64, backing string, progress func(copiedBytes int64)) error
	Pin(inode uint64, pinned bool) error
	TakeActivity() map[uint64]qos.Activity
	LoadHeat() (map[uint64][]byte, error)
	SaveHeat(heat map[uint64][]byte) error
}

type realStore struct{ *fs.Store }

func (s realStore) volume(name string) (volume, error) { return s.Volume(name) }

func (s realStore) volumes() (all []volume) {
	for _, v := range s.Volumes() {
		all = append(all, v)
	}
	return all
}

// The values of fs.BackingStatus.Health that matter to a move.
const healthy, full, readOnly, failing = "ok", "full", "read-only", "failing"

func readable(b fs.BackingStatus) bool {
	return b.Health == healthy || b.Health == full || b.Health == readOnly
}

// takesFiles reports whether files may be sent to a backing that no operator has named.
func takesFiles(b fs.BackingStatus) bool { return b.Health == healthy && !b.Draining }

func (m *Manager) backing(name string) (fs.BackingStatus, error) {
	backings := m.store.Backings()
	i := slices.IndexFunc(backings, func(b fs.BackingStatus) bool { return b.Name == name })
	if i < 0 {
		return fs.BackingStatus{}, noBacking(name)
	}
	return backings[i], nil
}

// target returns a backing that an operator may send data to. Whether it has the space is left to the caller.
func (m *Manager) target(name string) (fs.BackingStatus, error) {
	b, err := m.backing(name)
	switch {
	case err != nil:
	case b.Draining:
		err = errorf(fs.ErrInUse, "backing %q is being drained and takes no files; choose another, or run 'vsdfs backing drain %s --cancel'", name, name)
	case b.Health != healthy && b.Health != full:
		err = fmt.Errorf("backing %q is %s and takes no files; see 'vsdfs status', or choose another", name, b.Health)
	}
	return b, err
}
