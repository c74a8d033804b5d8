package fs

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// defaultInodes bounds the room that one volume's names can take in the state folder.
const defaultInodes = 10_000_000

// VolumeConfig describes a volume.
type VolumeConfig struct {
	Name      string
	Reference *learn.Model // nil for best-effort
	Strict    bool
	Backing   string // its home, where new files go
	SizeBytes int64  // the quota; 0 for none
	Inodes    int64  // the most files and names; 0 for the default

	MountPoint     string
	NoAtime        bool   // reads leave access times alone
	UID, GID, Mode uint32 // of the root directory, when the volume is made

	// These are only stored, for the caller.
	Overcommit, Tiering, Mounted bool
	Labels                       map[string]string
}

// A Volume is one tenant's file system. It is safe for concurrent use.
type Volume struct {
	store  *Store
	id     uint32
	core   *volume.Volume
	config atomic.Pointer[VolumeConfig]

	mountMu sync.Mutex // held while the volume is mounted, unmounted or ended
	mount   atomic.Pointer[attachment]
	ended   bool // under mountMu: it is deleted, or the store is closed
}

// Volumes returns every volume, oldest first.
func (s *Store) Volumes() []*Volume { return slices.Clone(*s.volumes.Load()) }

// Volume finds a volume by name.
func (s *Store) Volume(name string) (*Volume, error) {
	for _, v := range *s.volumes.Load() {
		if v.config.Load().Name == name {
			return v, nil
		}
	}
	return nil, errorf(ErrNotFound, "there is no volume %q; 'vsdfs volume list' shows them", name)
}

func (s *Store) loadVolumes() error {
	var volumes []*Volume
	homes := map[*Volume]uint32{}
	err := meta.Each(s.db, meta.VolumePrefix, func(id uint32, r meta.Volume) error {
		c := VolumeConfig{
			Name: r.Name, Strict: r.Strict, SizeBytes: r.SizeBytes, Inodes: r.Inodes, MountPoint: r.MountPoint, NoAtime: r.NoAtime,
			UID: r.UID, GID: r.GID, Mode: r.Mode, Overcommit: r.Overcommit, Tiering: r.Tiering, Mounted: r.Mounted, Labels: r.Labels,
		}
		for _, d := range s.host.Disks() {
			if d.ID == r.Backing {
				c.Backing = d.Name
			}
		}
		var err error
		if c.Reference, err = s.loadModel(r.Reference); err != nil {
			return fmt.Errorf("volume %q: %w", r.Name, err)
		}
		v := &Volume{store: s, id: id}
		v.config.Store(&c)
		volumes, homes[v] = append(volumes, v), r.Backing
		return nil
	})
	if err != nil {
		return err
	}
	err = inParallel(volumes, func(v *Volume) error { return v.open(homes[v]) })
	volumes = slices.DeleteFunc(volumes, func(v *Volume) bool { return v.core == nil })
	s.volumes.Store(&volumes)
	return err
}

func (v *Volume) open(home uint32) (err error) {
	c := v.config.Load()
	v.core, err = volume.Open(&v.store.host, v.id, c.settings(home), v.store.log.With("volume", c.Name))
	return v.named(err)
}

func (c *VolumeConfig) settings(home uint32) files.Settings {
	return files.Settings{Reference: c.Reference, Strict: c.Strict, Home: home, SizeBytes: c.SizeBytes, Inodes: c.inodeLimit(), NoAtime: c.NoAtime}
}

func (c *VolumeConfig) inodeLimit() int64 {
	if c.Inodes > 0 {
		return c.Inodes
	}
	return defaultInodes
}

// saveVolume stores c along with the other changes, and points c at the store's copy of its model.
func (s *Store) saveVolume(id uint32, c *VolumeConfig, others ...meta.Change) (home uint32, err error) {
	b, err := s.backing(c.Backing)
	if err != nil {
		return 0, err
	}
	digest, model, changes := s.keepModel(c.Reference)
	c.Reference, c.Labels = model, maps.Clone(c.Labels)
	changes = append(changes, meta.Put(meta.IDKey(meta.VolumePrefix, id), meta.Volume{
		Name: c.Name, Reference: digest, Strict: c.Strict, Backing: b.disk.ID, SizeBytes: c.SizeBytes, Inodes: c.Inodes,
		MountPoint: c.MountPoint, NoAtime: c.NoAtime, UID: c.UID, GID: c.GID, Mode: c.Mode,
		Overcommit: c.Overcommit, Tiering: c.Tiering, Mounted: c.Mounted, Labels: c.Labels,
	}))
	return b.disk.ID, s.db.Write(append(changes, others...)...)
}

// CreateVolume makes an empty volume. It does not mount it.
func (s *Store) CreateVolume(c VolumeConfig) (*Volume, error) {
	unlock, err := s.change()
	if err != nil {
		return nil, err
	}
	defer unlock()
	if _, err := s.Volume(c.Name); err == nil {
		return nil, errorf(ErrExists, "there is a volume %q already; choose another name", c.Name)
	}
	if s.db.CheckSpace(); s.db.Low() {
		return nil, errorf(ErrNoSpace, "%s", s.Problem())
	}
	store := s.record
	store.LastVolume++
	v := &Volume{store: s, id: store.LastVolume}
	home, err := s.saveVolume(v.id, &c, append(volume.Format(v.id, c.UID, c.GID, c.Mode), meta.Put(meta.StoreKey, store))...)
	if err != nil {
		return nil, err
	}
	s.record.LastVolume = store.LastVolume
	v.config.Store(&c)
	if err := v.open(home); err != nil {
		_ = s.markDeleted(v.id) // if the database takes no more writes, the volume is there at the next start
		return nil, err
	}
	volumes := append(s.Volumes(), v)
	s.volumes.Store(&volumes)
	return v, nil
}

// enter does f in the volume, unless that is fenced, or f meets a bug that fences it.
func (v *Volume) enter(f func() error) (err error) {
	if err := v.core.Tasks.Fault(); err != nil {
		return err
	}
	defer v.core.Tasks.Contain(&err)
	return f()
}

func (v *Volume) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("volume %q: %w", v.config.Load().Name, err)
}

// Config returns the volume's configuration.
func (v *Volume) Config() VolumeConfig {
	c := *v.config.Load()
	c.Labels = maps.Clone(c.Labels)
	return c
}

// Reconfigure changes the configuration, durably and at once. The name stays, and a new mount
// point applies from the next Mount.
func (v *Volume) Reconfigure(c VolumeConfig) error {
	unlock, err := v.store.change()
	if err != nil {
		return err
	}
	defer unlock()
	c.Name = v.config.Load().Name
	if current, _ := v.store.Volume(c.Name); current != v {
		return errorf(ErrNotFound, "volume %q has been deleted", c.Name)
	}
	home, err := v.store.saveVolume(v.id, &c)
	if err != nil {
		return err
	}
	v.config.Store(&c)
	v.core.Files.Configure(c.settings(home))
	return nil
}

// Admit tells the scheduler of the volume's standing on a backing's device. It is not stored;
// until it is called, the volume is overcommitted there.
func (v *Volume) Admit(backing string, a qos.Admission) {
	if b, err := v.store.backing(backing); err == nil {
		v.core.Files.Admit(b.disk, a)
	}
}

// Suits reports whether the volume's files may be put on a backing without an operator's order.
func (v *Volume) Suits(backing string) bool {
	b, err := v.store.backing(backing)
	home, homeErr := v.store.backing(v.config.Load().Backing)
	return err == nil && homeErr == nil && b.disk.Suits(home.disk)
}

// Account is the volume's reference clock.
func (v *Volume) Account() *qos.Account { return v.core.Files.Account }

// VolumeStatus is a volume's counters at one moment.
type VolumeStatus struct {
	Mounted bool
	Problem string // why its changes are not being committed, or empty
	// Fenced says that a bug has taken it out of service until the store is opened again.
	Fenced bool
	// NoSyncfs says why sync(2) and syncfs(2) do not reach its mount, or is empty.
	NoSyncfs  string
	LostFiles int64 // see [Volume.Lost]

	UsedBytes, Inodes, InodeLimit, DirtyBytes int64
	// Requests and Bytes count, by learn.Op, what the tenant's requests moved since the start.
	Requests, Bytes [2]uint64
	Usage           qos.Usage
	Backings        map[string]Footprint // those that it has data on or has used
}

// A Footprint is what a volume takes of one backing.
type Footprint struct {
	Bytes, Files int64
	DeviceTime   time.Duration // since the start
}

// Status reports on the volume. It never waits for a disk.
func (v *Volume) Status() VolumeStatus {
	core := v.core.Files.Status()
	st := VolumeStatus{
		Mounted: v.mounted() != nil, Problem: core.Problem, Fenced: v.core.Tasks.Fault() != nil, LostFiles: core.LostFiles,
		UsedBytes: core.UsedBytes, Inodes: core.Inodes, InodeLimit: v.config.Load().inodeLimit(), DirtyBytes: core.DirtyBytes,
		Requests: core.Requests, Bytes: core.Bytes, Usage: v.Account().Usage(), Backings: map[string]Footprint{},
	}
	if a := v.mounted(); a != nil && a.NoSync != nil {
		st.NoSyncfs = a.NoSync.Error()
	}
	for _, site := range core.Sites {
		if f := (Footprint{site.Bytes, site.Files, site.DeviceTime}); f != (Footprint{}) {
			st.Backings[site.Disk.Name] = f
		}
	}
	return st
}
