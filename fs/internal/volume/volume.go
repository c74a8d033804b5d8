package volume

import (
	"errors"
	"fmt"
	"log/slog"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A Volume is its parts. It is safe for concurrent use.
type Volume struct {
	Tasks   *task.Group
	Commits *commit.Committer
	Names   *names.Tree
	Files   *files.Set
}

// Format returns the changes that create an empty volume.
func Format(id, uid, gid, mode uint32) []meta.Change {
	keys, now := meta.Keys(id), meta.Now()
	root := meta.Inode{
		Mode: syscall.S_IFDIR | mode&0o7777, UID: uid, GID: gid, Links: 2, Parent: meta.RootInode,
		Atime: now, Mtime: now, Ctime: now, Btime: now,
	}
	const first = meta.RootInode + 1
	return []meta.Change{
		{Key: keys.Of(meta.InodeKind, meta.RootInode), Value: root.Encode()},
		meta.Put(keys.All(meta.CountersKind), meta.Counters{NextInode: first, ReservedInodes: first, Clean: true, Inodes: 1}),
	}
}

// Open loads a volume, whose change log must have been replayed, and recovers it if it was not closed
// in order. One in which that meets a bug is returned all the same, fenced.
func Open(host *files.Host, id uint32, settings files.Settings, log *slog.Logger) (*Volume, error) {
	var stored meta.Counters
	if found, err := host.DB.Load(meta.Keys(id).All(meta.CountersKind), &stored); err != nil || !found {
		return nil, fmt.Errorf("its counters are unreadable; run 'vsdfs fsck --repair': %w", errors.Join(err, meta.ErrDamaged))
	}
	after := func(d time.Duration, f func()) { time.AfterFunc(d, f) }
	v := &Volume{Tasks: &task.Group{Log: log}}
	v.Commits = commit.New(host.DB, id, stored, v.Tasks, after)
	v.Files = files.New(host, v.Commits, v.Tasks, time.Now, after)
	v.Names = v.Files.Tree
	v.Tasks.OnFence = func() {
		host.NoteActivity()
		v.Files.Disconnect()
	}
	v.Files.Configure(settings)
	if err := v.recover(stored); err != nil && v.Tasks.Fault() == nil {
		v.Stop()
		v.Commits.Discard()
		return nil, err
	}
	return v, nil
}

// recover finishes whatever the last run left undone. It is itself safe to crash in: until its last
// step, every commit says that the volume needs it again.
func (v *Volume) recover(stored meta.Counters) error {
	defer v.Tasks.Contain(nil)
	if err := v.Files.Recover(stored); err != nil {
		return err
	}
	if err := v.Names.DropOrphans(); err != nil {
		return err
	}
	return v.Commits.StoreCounters()
}

// Stop ends all background work and closes the data files. The volume must be detached.
func (v *Volume) Stop() {
	if v.Tasks.Fault() != nil {
		return // its locks may never be free
	}
	if !v.Tasks.Stop() {
		v.Tasks.Log.Warn("some work is stuck on a backing, and is left behind")
		v.Commits.Taint()
	}
	v.Files.CloseDataFiles()
	v.Names.Close()
}

// Close follows Stop and the syncing of the backings: it makes the last commit. synced says why what
// was written to a backing may not be durable, or returns nil. A fenced volume is left as a crash
// would leave it.
func (v *Volume) Close(synced func(*disk.Disk) error) (err error) {
	if err := v.Tasks.Fault(); err != nil {
		return err
	}
	defer v.Tasks.Contain(&err)
	return errors.Join(v.Files.NoteSynced(synced), v.Commits.Close())
}

// Discard follows Stop for a volume that is being deleted.
func (v *Volume) Discard() {
	if v.Tasks.Fault() == nil {
		v.Commits.Discard()
	}
	v.Files.GiveSpaceBack()
}
