package files

import (
	"errors"
	"fmt"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Quiesce precedes the end of the mount, at a stop. It has the kernel hand over what programs have
// stored to their mappings, as fast as the backings' caches take it.
func (v *Set) Quiesce() error {
	if v.tasks.Fault() != nil {
		return nil
	}
	for _, s := range *v.sites.Load() {
		s.dirty.Hurry()
	}
	_ = v.TakeFailure() // older ones were for programs to hear of
	return errors.Join(v.writeBackAll(task.Daemon()), v.TakeFailure())
}

// CloseDataFiles follows the end of all the volume's tasks.
func (v *Set) CloseDataFiles() { v.closeDataFiles(func(*File) bool { return true }) }

// NoteSynced precedes the last commit. synced says why what was written to a backing may not be durable,
// or returns nil.
func (v *Set) NoteSynced(synced func(*disk.Disk) error) (err error) {
	for _, s := range *v.sites.Load() {
		if s.disk.Removed.Load() {
			continue
		}
		if failed := synced(s.disk); failed != nil {
			s.down.Store(true)
			s.unswept.Store(true)
			if !s.unsynced.empty() {
				err = errors.Join(err, fmt.Errorf("what it wrote to backing %q may not be durable: %w", s.disk.Name, failed))
			}
		}
	}
	return err
}

// GiveSpaceBack stops counting a deleted volume's data on the backings.
func (v *Set) GiveSpaceBack() {
	for _, s := range *v.sites.Load() {
		s.disk.Used.Add(-s.bytes.Load() - s.garbageBytes.Load())
	}
}
