package fs

import (
	"errors"
	"slices"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// DeleteVolume destroys a volume. It fails with ErrInUse if the volume is mounted or, unless
// discard is set, holds any file.
func (s *Store) DeleteVolume(name string, discard bool) error {
	unlock, err := s.change()
	if err != nil {
		return err
	}
	defer unlock()
	v, err := s.Volume(name)
	if err != nil {
		return err
	}
	v.mountMu.Lock()
	defer v.mountMu.Unlock()
	if st := v.Status(); st.Mounted {
		return errorf(ErrInUse, "volume %q is mounted; run 'vsdfs volume unmount %s' first", name, name)
	} else if st.Inodes > 1 && !discard {
		return errorf(ErrInUse, "volume %q holds %d files", name, st.Inodes-1)
	}
	if err := s.bury(v.id); err != nil {
		return err
	}
	v.ended = true
	volumes := slices.DeleteFunc(s.Volumes(), func(other *Volume) bool { return other == v })
	s.volumes.Store(&volumes)
	v.core.Stop()
	v.core.Discard()
	s.purging.Lock()
	s.deleted = append(s.deleted, v.id)
	s.purging.Unlock()
	s.purge()
	return nil
}

// bury durably replaces a volume's configuration with the order to purge what is left of it.
func (s *Store) bury(id uint32) error {
	return s.db.Write(meta.Change{Key: meta.IDKey(meta.VolumePrefix, id), Delete: true}, meta.Change{Key: meta.IDKey(meta.DeletedPrefix, id)})
}

func (s *Store) loadDeleted() error {
	err := s.db.Scan(meta.DeletedPrefix, meta.DeletedPrefix, func(key string, _ []byte) error {
		s.deleted = append(s.deleted, meta.KeyID(key))
		return nil
	})
	s.purge()
	return err
}

// purge removes the keys and the data of deleted volumes. What lies on a backing that is away
// waits for it to return.
func (s *Store) purge() {
	s.purging.Lock()
	defer s.purging.Unlock()
	s.deleted = slices.DeleteFunc(s.deleted, func(id uint32) bool {
		err := errors.Join(s.db.DeleteAll(meta.Keys(id).Prefix()), inParallel(*s.backings.Load(), func(b *backingEntry) error {
			return s.withinReason(b, func() error { return b.disk.Dir.RemoveVolume(id) })
		}))
		if err == nil {
			err = s.db.Write(meta.Change{Key: meta.IDKey(meta.DeletedPrefix, id), Delete: true})
		}
		if err != nil {
			s.log.Warn("some of a deleted volume's data remains, and will be removed later", "error", err)
		}
		return err == nil
	})
}
