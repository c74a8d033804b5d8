package files

import (
	"sync/atomic"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A package manager writes many small files, has the kernel start on them all, and then syncs each: on
// ext4 the first fsync covers the rest. FUSE does not pass that start on, so it is inferred. Once a
// program syncs a new file that was ready at its last fsync, the new files made about then go along.
const (
	// companionReach is how far a companion's number may be from the file's own.
	companionReach = filesPerSync/2 - 1
	// The largest companion, and the most that they come to.
	companionBytes     = 1 << 20
	allCompanionsBytes = 8 << 20
)

// A syncSeries follows a volume's fsyncs of new files.
type syncSeries struct {
	count atomic.Uint64
	paid  atomic.Bool // the last companions were synced by their program too
}

// companions are files that are held to be synced with another.
type companions []*File

// companions is told of each fsync of f, which may have had no data to sync.
func (f *File) companions(hadData bool) (chosen companions) {
	series := &f.set.series
	f.Lock()
	s, isNew, readyAt, wentAlong := f.site, f.Flags&meta.Anchored == 0, f.readyAt, f.wentAlong
	f.wentAlong = false
	f.Unlock()
	if wentAlong && !hadData {
		series.paid.Store(true)
	}
	if !hadData || !isNew {
		return nil
	}
	if earlier := series.count.Add(1) - 1; !series.paid.Swap(false) && readyAt == earlier {
		return nil
	}
	f.set.commits.Lock()
	defer f.set.commits.Unlock()
	room := int64(allCompanionsBytes)
	for inode := f.Number - min(f.Number, companionReach); inode <= f.Number+companionReach; inode++ {
		if node := f.set.Tree.InMemoryLocked()[inode]; node != nil && node != f.Node {
			if other, regular := node.Data.(*File); regular && other.goAlong(s, &room) {
				other.Holds.Add(1)
				chosen = append(chosen, other)
			}
		}
	}
	return chosen
}

func (f *File) goAlong(s *site, room *int64) bool {
	f.Lock()
	defer f.Unlock()
	if f.site != s || f.Flags&meta.Anchored != 0 || f.Links == 0 || f.Size > min(companionBytes, *room) {
		return false
	}
	*room -= f.Size
	f.wentAlong = true
	return true
}

func (files companions) goals() (goals []syncGoal) {
	for _, f := range files {
		goals = append(goals, f.syncGoal())
	}
	return goals
}

func (files companions) release(c *task.Caller) {
	for _, f := range files {
		f.release(c)
	}
}
