package volume

import (
	"errors"
	"fmt"
	"os"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
)

// Quiesce precedes the end of the mount, at a stop. It has the kernel hand over what programs have
// stored to their mappings, as fast as the backings' caches take it.
func (v *Volume) Quiesce() error {
	if v.Fault() != nil {
		return nil
	}
	v.hurried.Store(true)
	for _, s := range *v.sites.Load() {
		s.dirty.wake()
	}
	_ = v.TakeFailure() // older ones were for programs to hear of
	return errors.Join(v.WriteBackMappings(new(Caller)), v.TakeFailure())
}

// Stop ends all background work and closes the data files. The volume must be detached.
func (v *Volume) Stop() {
	if v.closing.Store(true); v.Fault() != nil {
		return // its locks may never be free
	}
	if !v.tasks.stop() {
		v.log.Warn("some work is stuck on a backing, and is left behind")
		v.mu.Lock()
		v.tainted = true
		v.mu.Unlock()
	}
	v.closeHandles(func(*node) bool { return true })
	v.mu.Lock()
	v.host.nodes.Add(-int64(len(v.nodes)))
	v.mu.Unlock()
}

// Close follows Stop and the syncing of the backings: it makes the last commit. synced says why what
// was written to a backing may not be durable, or returns nil. A fenced volume is left as a crash
// would leave it.
func (v *Volume) Close(synced func(*disk.Disk) error) (err error) {
	if err := v.Fault(); err != nil {
		return err
	}
	defer v.changes.Close()
	defer v.Contain(&err)
	for _, s := range *v.sites.Load() {
		if s.disk.Removed.Load() {
			continue
		}
		if failed := synced(s.disk); failed != nil {
			s.lost.Store(true)
			s.unswept.Store(true)
			if !s.unsynced.empty() {
				err = errors.Join(err, fmt.Errorf("what it wrote to backing %q may not be durable: %w", s.disk.Name, failed))
			}
		}
	}
	v.mu.Lock()
	clean := !v.tainted
	v.clean = clean
	v.mu.Unlock()
	if failed := v.commitNow(false, true); failed != nil {
		return errors.Join(err, failed)
	}
	if clean {
		_ = os.Remove(LogPath(v.host.DB, v.id)) // nothing refers to it
	}
	return err
}

// Discard follows Stop for a volume that is being deleted: it gives back the space on the backings.
func (v *Volume) Discard() {
	if v.Fault() == nil {
		v.changes.Close()
	}
	for _, s := range *v.sites.Load() {
		s.disk.Used.Add(-s.bytes.Load() - s.doomedBytes.Load())
	}
}
