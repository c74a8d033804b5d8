package fs

import (
	"errors"
	"os"
	"slices"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Deleting data takes long, so it follows the change of configuration and holds up no other.

// DeleteVolume destroys a volume. It fails with ErrInUse if the volume is mounted or, unless
// discard is set, holds any file.
func (s *Store) DeleteVolume(name string, discard bool) error {
	v, err := s.Volume(name)
	if err != nil {
		return err
	}
	if err := s.unlistVolume(v, discard); err != nil {
		return err
	}
	v.core.Stop()
	v.core.Discard()
	s.stopping.Delete(v.id)
	s.purge()
	return nil
}

func (s *Store) unlistVolume(v *Volume, discard bool) error {
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	name := v.config.Load().Name
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	switch st := v.Status(); {
	case v.ended:
		return errorf(ErrNotFound, "volume %q has been deleted", name)
	case st.Mounted:
		return errorf(ErrInUse, "volume %q is mounted; run 'vsdfs volume unmount %s' first", name, name)
	case st.Inodes > 1 && !discard:
		return errorf(ErrInUse, "volume %q holds %d files", name, st.Inodes-1)
	}
	s.stopping.Store(v.id, true)
	if err := s.markDeleted(v.id); err != nil {
		s.stopping.Delete(v.id)
		return err
	}
	v.ended = true
	volumes := slices.DeleteFunc(s.Volumes(), func(other *Volume) bool { return other == v })
	s.volumes.Store(&volumes)
	return nil
}

// markDeleted durably replaces a volume's configuration with the order to purge what is left of it.
func (s *Store) markDeleted(id uint32) error {
	return s.db.Write(meta.Change{Key: meta.IDKey(meta.VolumePrefix, id), Delete: true}, meta.Change{Key: meta.IDKey(meta.DeletedPrefix, id)})
}

// purge removes the keys and the data of deleted volumes. What lies on a backing that is away
// waits for it to return.
func (s *Store) purge() {
	s.purging.Lock()
	defer s.purging.Unlock()
	var deleted []uint32
	err := s.db.Scan(meta.DeletedPrefix, meta.DeletedPrefix, func(key string, _ []byte) error {
		_, stopping := s.stopping.Load(meta.KeyID(key))
		_, alive, err := s.db.Get(meta.IDKey(meta.VolumePrefix, meta.KeyID(key)))
		if err == nil && !stopping && !alive {
			deleted = append(deleted, meta.KeyID(key))
		}
		return err
	})
	for _, id := range deleted {
		err = errors.Join(err, s.purgeVolume(id))
	}
	if err != nil && len(deleted) > 0 {
		s.log.Warn("some of a deleted volume's data remains, and will be removed later", "error", err)
	}
}

func (s *Store) purgeVolume(id uint32) error {
	if err := s.db.DeleteAll(meta.Keys(id).Prefix(), s.inSpareTime); err != nil {
		return err
	}
	_ = os.Remove(commit.LogPath(s.db, id)) // nothing refers to it
	err := inParallel(*s.backings.Load(), func(b *backingEntry) error {
		b.disk.NoteCommit(s.db.Commits())
		return s.withinReason(b, func() error { return b.disk.RemoveVolume(id) })
	})
	if err != nil {
		return err
	}
	return s.db.Write(meta.Change{Key: meta.IDKey(meta.DeletedPrefix, id), Delete: true})
}

// inSpareTime does a write to the state folder in a best-effort turn, if that lies on a scheduled device.
func (s *Store) inSpareTime(write func() error) error {
	for _, d := range s.host.Disks() {
		if d.HoldsState && d.Condition().Health == disk.OK {
			return d.InSpareTime(write)
		}
	}
	return write()
}

// RemoveBacking takes a backing out of service and empties its directory. It fails with ErrInUse
// while the backing is a volume's home or, unless discard is set, holds files. Discarded files
// keep their names, give I/O errors, and count as lost until they are deleted.
func (s *Store) RemoveBacking(name string, discard bool) error {
	b, err := s.backing(name)
	if err == nil {
		err = s.checkNotHome(name)
	}
	if err != nil {
		return err
	}
	// No file or move may arrive between the count and the removal.
	reopen, idle := b.disk.Bar()
	if count := s.statusOf(b).Files; !discard && (count > 0 || !idle) {
		err = errorf(ErrInUse, "backing %q holds %d files, or is receiving one; run 'vsdfs backing drain %s' first", name, count, name)
	} else { // the moves that emptied it must be durable before their sources go
		err = inParallel(s.Volumes(), func(v *Volume) error {
			return v.named(v.enter(func() error { return v.core.Commits.Commit(task.Daemon(), false) }))
		})
	}
	if err == nil {
		err = s.unlistBacking(b)
	}
	if err != nil {
		reopen()
		return err
	}
	for _, v := range s.Volumes() {
		v.core.Files.Abandon(b.disk)
	}
	s.empty(b)
	return nil
}

func (s *Store) checkNotHome(name string) error {
	for _, v := range s.Volumes() {
		if c := v.Config(); c.Backing == name {
			return errorf(ErrInUse, "backing %q is the home of volume %q; run 'vsdfs backing drain %s' first", name, c.Name, name)
		}
	}
	return nil
}

func (s *Store) unlistBacking(b *backingEntry) error {
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	if b.disk.Removed.Load() {
		return errorf(ErrNotFound, "backing %q has been removed", b.config.Name)
	} else if err := s.checkNotHome(b.config.Name); err != nil {
		return err
	}
	if err := s.db.Write(meta.Change{Key: meta.IDKey(meta.BackingPrefix, b.disk.ID), Delete: true}, meta.ClearHorizon(b.disk.ID)); err != nil {
		return err
	}
	b.disk.Removed.Store(true)
	s.emptying[b.config.Dir] = true
	s.setBackings(slices.DeleteFunc(slices.Clone(*s.backings.Load()), func(other *backingEntry) bool { return other == b }))
	return nil
}

func (s *Store) empty(b *backingEntry) {
	b.disk.StopWatching()
	b.disk.LeavePositions(0)
	b.dumps.Stop()
	err := s.withinReason(b, func() error {
		b.dumps.Wait()
		return b.disk.Dir.Destroy()
	})
	if b.disk.Dir.Close(); err != nil {
		s.log.Warn("a removed backing's directory was left as it is", "dir", backing.PrivateDir(b.config.Dir), "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.emptying, b.config.Dir)
}
