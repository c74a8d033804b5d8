package files

import (
	"sync"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// maxActiveFiles bounds the files counted between two harvests. A busy file is soon among them.
const maxActiveFiles = 32 << 10

// activity counts each file's device requests, for the planner.
type activity struct {
	mu    sync.Mutex // guards files
	files map[uint64]*qos.Activity
}

func (a *activity) note(inode uint64, op learn.Op, bytes int64, sequential bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	counts := a.files[inode]
	if counts == nil {
		if a.files == nil {
			a.files = map[uint64]*qos.Activity{}
		} else if len(a.files) == maxActiveFiles {
			return
		}
		counts = new(qos.Activity)
		a.files[inode] = counts
	}
	if counts.Bytes[op] += float64(bytes); sequential {
		counts.Sequential[op]++
	} else {
		counts.Random[op]++
	}
}

// TakeActivity returns each file's device requests since the last call.
func (v *Set) TakeActivity() map[uint64]qos.Activity {
	v.activity.mu.Lock()
	files := v.activity.files
	v.activity.files = nil
	v.activity.mu.Unlock()
	taken := make(map[uint64]qos.Activity, len(files))
	for inode, a := range files {
		taken[inode] = *a
	}
	return taken
}

// SaveHeat stores the planner's notes on files; a nil note is deleted.
func (v *Set) SaveHeat(heat map[uint64][]byte) error {
	if !v.tasks.Begin() {
		return nil // the volume is closed or deleted
	}
	defer v.tasks.End()
	changes := make([]meta.Change, 0, len(heat))
	for inode, note := range heat {
		if note == nil || !v.host.DB.Low() {
			changes = append(changes, meta.Change{Key: v.commits.Keys.Of(meta.HeatKind, inode), Value: note, Delete: note == nil})
		}
	}
	return v.host.DB.WriteMany(changes)
}

// LoadHeat returns all that SaveHeat has stored.
func (v *Set) LoadHeat() (map[uint64][]byte, error) {
	heat := map[uint64][]byte{}
	prefix := v.commits.Keys.All(meta.HeatKind)
	err := v.host.DB.Scan(prefix, prefix, func(key string, value []byte) error {
		heat[meta.KeyInode(key)] = append([]byte{}, value...)
		return nil
	})
	return heat, err
}
