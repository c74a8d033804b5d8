package fs

import (
	"errors"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
)

// replacements judges, after a crash, the unsynced files that were renamed over others. It holds the
// backings by id.
type replacements map[uint32]syncedDir

type syncedDir struct {
	*backing.Dir
	// cache syncs the backing the first time, and returns its backing.CacheID.
	cache func() (string, error)
}

func (r replacements) add(path string, m backing.Marker) {
	dir := backing.Open(path, m)
	r[m.ID] = syncedDir{dir, sync.OnceValues(func() (string, error) {
		err := within(hangLimit, func() error {
			if _, err := dir.Probe(); err != nil {
				return err
			}
			return dir.SyncFileSystem()
		})
		if err != nil {
			return "", err
		}
		return backing.CacheID(path)
	})}
}

func (r replacements) close() {
	for _, dir := range r {
		dir.Close()
	}
}

var errUnsure = errors.New("the backing may have lost some of it")

// secure is a commit.Securer.
func (r replacements) secure(id uint32, b changelog.Barrier) error {
	dir, known := r[b.Backing]
	if !known || b.Cache == "" {
		return errUnsure
	}
	if cache, err := dir.cache(); err != nil || cache == b.Cache {
		return err
	}
	// The backing has been mounted anew: in order, or after a power cut.
	if whole, err := looksWhole(dir.Dir, backing.FileID{Volume: id, Inode: b.Replacement}, b); errors.Is(err, unix.ENOENT) || err == nil && !whole {
		return commit.ErrIncomplete
	}
	return errUnsure
}

// looksWhole goes by what a power cut does to unsynced data: the file is as it was before, or short, or has holes.
func looksWhole(dir *backing.Dir, id backing.FileID, b changelog.Barrier) (bool, error) {
	const clockTick = 20 * time.Millisecond // by which a file system's times may lag
	f, err := dir.OpenFile(id)
	if err != nil {
		return false, err
	}
	defer f.Close()
	info, infoErr := f.Info()
	modified, err := dir.Modified(id)
	if err = errors.Join(err, infoErr); err != nil {
		return false, err
	}
	whole := info.Size >= b.Size && info.Allocated >= min(b.Used, b.Size) && modified.Add(clockTick).UnixNano() >= b.Written
	if dense := b.Used >= b.Size && b.Size > 0; !whole || !dense {
		return whole, nil
	}
	hole, err := f.Find(0, unix.SEEK_HOLE)
	return hole >= b.Size, err
}
