package volume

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
	mu    sync.Mutex
	files map[uint64]*qos.Activity
}

func (a *activity) note(inode uint64, op learn.Op, bytes int64, sequential bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f := a.files[inode]
	if f == nil {
		if a.files == nil {
			a.files = map[uint64]*qos.Activity{}
		} else if len(a.files) == maxActiveFiles {
			return
		}
		f = new(qos.Activity)
		a.files[inode] = f
	}
	if f.Bytes[op] += float64(bytes); sequential {
		f.Sequential[op]++
	} else {
		f.Random[op]++
	}
}

// TakeActivity returns each file's device requests since the last call.
func (v *Volume) TakeActivity() map[uint64]qos.Activity {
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
func (v *Volume) SaveHeat(heat map[uint64][]byte) error {
	if !v.tasks.begin() {
		return nil // the volume is closed or deleted
	}
	defer v.tasks.end()
	changes := make([]meta.Change, 0, len(heat))
	for inode, note := range heat {
		if note == nil || !v.host.DB.Low() {
			changes = append(changes, meta.Change{Key: v.keys.Of(meta.HeatKind, inode), Value: note, Delete: note == nil})
		}
	}
	return v.host.DB.WriteMany(changes)
}

// LoadHeat returns all that SaveHeat has stored.
func (v *Volume) LoadHeat() (map[uint64][]byte, error) {
	heat := map[uint64][]byte{}
	prefix := v.keys.All(meta.HeatKind)
	err := v.host.DB.Scan(prefix, prefix, func(key string, value []byte) error {
		heat[meta.KeyInode(key)] = append([]byte{}, value...)
		return nil
	})
	return heat, err
}
