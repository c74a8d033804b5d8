package backing

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// shardBits puts 4,096 consecutive inodes in a folder, so files made together lie together.
const shardBits = 12

// A FileID names a data file. Neither number is ever reused.
type FileID struct {
	Volume uint32
	Inode  uint64
}

// FileInfo is the length of a data file and the space that it takes, in bytes.
type FileInfo struct{ Size, Allocated int64 }

func infoOf(st *unix.Stat_t) FileInfo { return FileInfo{Size: st.Size, Allocated: st.Blocks * 512} }

func volumePath(volume uint32) string {
	return volumesName + "/" + strconv.FormatUint(uint64(volume), 16)
}

func (id FileID) shard() FileID { return FileID{id.Volume, id.Inode >> shardBits << shardBits} }

func (id FileID) shardPath() string {
	return volumePath(id.Volume) + "/" + strconv.FormatUint(id.Inode>>shardBits, 16)
}

func (id FileID) path() string { return id.shardPath() + "/" + strconv.FormatUint(id.Inode, 16) }

// Stat describes a data file.
func (d *Dir) Stat(id FileID) (FileInfo, error) {
	var st unix.Stat_t
	err := d.withRoot(func(fd int) error { return unix.Fstatat(fd, id.path(), &st, unix.AT_SYMLINK_NOFOLLOW) })
	return infoOf(&st), err
}

// Remove deletes a data file; one that is already gone is no error.
func (d *Dir) Remove(id FileID) error {
	d.unsynced.Store(true)
	return d.withRoot(func(fd int) error {
		if err := unix.Unlinkat(fd, id.path(), 0); !errors.Is(err, unix.ENOENT) {
			return err
		}
		return nil
	})
}

// SetAside moves a data file to lost+found, and returns its path there.
func (d *Dir) SetAside(id FileID) (string, error) {
	return d.setAside(id.path(), fmt.Sprintf("%x-%x", id.Volume, id.Inode))
}

// SyncEntries makes the creation or the removal of data files durable.
func (d *Dir) SyncEntries(ids ...FileID) error {
	done := map[FileID]bool{}
	for _, id := range ids {
		if shard := id.shard(); !done[shard] {
			done[shard] = true
			if err := d.syncShard(shard); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *Dir) syncShard(shard FileID) error {
	folders := []string{shard.shardPath(), volumePath(shard.Volume), volumesName}
	d.mu.Lock()
	known := d.shards
	if known[shard] {
		folders = folders[:1]
	}
	d.mu.Unlock()
	return d.withRoot(func(fd int) error {
		for _, folder := range folders {
			if err := syncPath(path.Join(fdPath(fd), folder)); errors.Is(err, fs.ErrNotExist) {
				return nil // it never held the file that was to be removed
			} else if err != nil {
				return err
			}
		}
		d.mu.Lock()
		known[shard] = true
		d.mu.Unlock()
		return nil
	})
}

// Volumes lists the volumes that have a folder here.
func (d *Dir) Volumes() (volumes []uint32, err error) {
	numbers, err := d.numbered(volumesName)
	for _, n := range numbers {
		volumes = append(volumes, uint32(n))
	}
	return volumes, err
}

// List visits a volume's data files in the order of their inode numbers.
func (d *Dir) List(volume uint32, visit func(FileID) error) error {
	shards, err := d.numbered(volumePath(volume))
	if err != nil {
		return err
	}
	for _, shard := range shards {
		inodes, err := d.numbered(FileID{volume, shard << shardBits}.shardPath())
		if err != nil {
			return err
		}
		for _, inode := range inodes {
			if inode>>shardBits != shard {
				continue
			}
			if err := visit(FileID{volume, inode}); err != nil {
				return err
			}
		}
	}
	return nil
}

// numbered returns, sorted, the entries of a folder that are named as this package names them.
func (d *Dir) numbered(folder string) (numbers []uint64, err error) {
	entries, err := d.entries(folder)
	for _, e := range entries {
		if n, err := strconv.ParseUint(e.Name(), 16, 64); err == nil && strconv.FormatUint(n, 16) == e.Name() {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}
