package files

import (
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/move"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A File is a regular file in memory. It is its node's names.Data.
type File struct {
	set   *Set
	dirty atomic.Int32 // the write-behind queues that keep track of it
	opens int          // under openFiles.mu

	*names.Node       // whose lock guards these
	site        *site // where its data is; changed under io as well
	// The data is durable if synced has reached writes.
	writes, synced uint64
	readyAt        uint64 // the count of its volume's syncSeries when it was last written
	wentAlong      bool   // with another file's fsync
	grown          bool   // its length or its blocks changed since it was synced
	listed         bool   // among its site's unsynced files
	cached         bool   // the mount's cache may hold some of it
	cache          *cachedFile
	lastEnd        int64
	reader         *reader
	failure        *failure
	unstored       *unstored

	// io is shared by all I/O on data, and held alone to change data or move, or to resize the file.
	io   sync.RWMutex
	data *backing.File
	move atomic.Pointer[move.Copy]
	// syncing is shared by calls that may receive a write-back error, until they have noted it.
	syncing sync.RWMutex
}

func (v *Set) newFile(node *names.Node, known bool) names.Data {
	f := &File{set: v, Node: node, cached: known}
	if f.Backing != 0 {
		f.site, f.writes = v.site(f.Backing), 1
		// The data file's age is told by the change time, which a rename is free to renew from now on.
		if durable := (meta.Footprint{DurableUntil: f.site.durableUntil.Load()}); f.Flags&meta.Lost == 0 && !durable.CrashExplains(&f.Inode) {
			f.Flags |= meta.Anchored
		}
	}
	if known { // it has been in memory before, and all that was known of the mount's cache went with it
		f.cacheLocked().zeros.Add(everything)
	}
	return f
}

// hold returns a regular file that stays in memory, and whose data stays, until release.
func (v *Set) hold(inode uint64) (*File, error) {
	n, err := v.Tree.Hold(inode)
	if err != nil {
		return nil, err
	} else if f, regular := n.Data.(*File); regular {
		return f, nil
	}
	defer v.Tree.Release(task.Daemon(), n)
	if a := n.Attr(); a.IsDir() {
		return nil, syscall.EISDIR
	}
	return nil, syscall.EINVAL
}

// holdAll holds those of the inodes that still exist.
func (v *Set) holdAll(inodes ...uint64) (held []*File) {
	for _, inode := range inodes {
		if f, err := v.hold(inode); err == nil {
			held = append(held, f)
		}
	}
	return held
}

func (f *File) release(c *task.Caller) { f.set.Tree.Release(c, f.Node) }

// Describe is names.Data's.
func (f *File) Describe(a names.Attr) names.Attr {
	a.Provisional, a.Stalled = f.mayHideDataLocked(), f.site != nil && f.site.disk.Condition().Stalled
	return a
}

// Busy is names.Data's.
func (f *File) Busy() bool {
	if f.dirty.Load() > 0 || !f.io.TryRLock() {
		return true
	}
	defer f.io.RUnlock()
	f.Lock()
	defer f.Unlock()
	return f.data != nil || f.failure.unreported() || f.unstored != nil
}

// Drop is names.Data's. The data file becomes garbage once the operation is durable.
func (f *File) Drop() (afterwards func()) {
	v, s := f.set, f.site
	if v.Tree.Quota.Bytes.Add(-f.Used); s == nil {
		return nil
	}
	s.bytes.Add(-f.Used)
	s.files.Add(-1)
	if s.unsynced.removeLocked(f); f.Flags&meta.Lost != 0 {
		s.lostFiles.Add(-1)
	}
	if !s.disk.Removed.Load() {
		g := s.countGarbage(f.Number, f.Used)
		v.commits.SetLocked(s.garbageKey(f.Number), nil)
		v.commits.AfterLocked(func() { s.queueGarbage(g) })
	}
	return func() {
		s.dirty.Discard(f, everything)
		f.Released()
	}
}

// Dirtied is writebehind.File's.
func (f *File) Dirtied() { f.dirty.Add(1) }

// Cleaned is writebehind.File's.
func (f *File) Cleaned() {
	f.dirty.Add(-1)
	f.Released()
}

// shape is f's size, and whether it may have holes or space past its end.
func (f *File) shape() (size int64, sparse bool) {
	f.Lock()
	defer f.Unlock()
	return f.Size, f.Flags&meta.Sparse != 0
}

func (f *File) size() int64 {
	size, _ := f.shape()
	return size
}

func (f *File) touchLocked() { f.set.commits.Touch(&f.Record) }

// changedLocked follows each change of f's data.
func (f *File) changedLocked() {
	f.writes, f.readyAt = f.writes+1, f.set.series.count.Load()
	f.site.unsynced.addLocked(f)
	if !f.site.changed.Load() {
		f.site.changed.Store(true)
	}
}

func (f *File) anchored() bool {
	f.Lock()
	defer f.Unlock()
	return f.Flags&meta.Anchored != 0
}

func (f *File) currentSite() *site {
	f.Lock()
	defer f.Unlock()
	return f.site
}
