package files

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

// WillReplace precedes a rename of an inode over another. It fails, once, if some of what was stored to
// the file's mappings is missing from it: a program that calls no msync has no other way to hear of that.
func (v *Set) WillReplace(c *task.Caller, inode uint64) error {
	f, err := v.hold(inode)
	if err != nil {
		return nil // it has no data, or the rename will find what is wrong
	}
	defer f.release(c)
	if _, err := v.Opened(inode); err == nil && errors.Is(f.WriteBack(c), syscall.EINTR) {
		return syscall.EINTR
	}
	if err := f.takeUnstored(); err != nil {
		v.log.Warn("refused to rename a file over another, since stores to its mapping have failed", "inode", inode, "error", err)
		return err
	}
	// After a crash, holes count as signs of lost data. So a file that has some is synced now.
	if s, goal := f.currentSite(), f.syncGoal(); !goal.reached() && !s.disk.Condition().Stalled {
		err = v.whileResponsive(c, s, func() error {
			if !f.hasHoles(s) {
				return nil
			}
			return syncData(task.Daemon(), []syncGoal{goal}, qos.Work{Kind: qos.Sync})
		})
	}
	if errors.Is(err, syscall.EINTR) {
		return syscall.EINTR
	}
	return nil // after any other failure, the replaced data is set aside
}

// hasHoles counts space that was allocated and never written.
func (f *File) hasHoles(s *site) bool {
	size, sparse := f.shape()
	if sparse || size == 0 || f.lockShared(s) != nil {
		return sparse
	}
	defer f.io.RUnlock()
	hole, err := f.data.Find(0, unix.SEEK_HOLE)
	return err == nil && hole < size
}

// Replaces is names.Data's. It holds back the commit of the rename until f is durable, so that a power
// cut leaves the old contents or the new, and never an empty file.
func (f *File) Replaces(inode uint64) {
	if f.currentSite() == nil || f.syncGoal().reached() && !f.failed() {
		return
	}
	f.Holds.Add(1) // until Secure
	f.Lock()
	s := f.site
	b := changelog.Barrier{Backing: s.disk.ID, Replaced: inode, Replacement: f.Number, Size: f.Size, Used: f.Used, Written: f.Written}
	f.Unlock()
	if s.responsive() && !f.failed() {
		b.Cache = s.disk.Condition().Cache
	}
	f.set.commits.AddBarrierLocked(&f.Record, b)
}

// unstored is the stores to a file's mappings that could not be written, and have not been written over since.
type unstored struct {
	ranges extent.Set
	errno  syscall.Errno
}

func (f *File) noteUnstored(r extent.Range, err error) {
	f.set.noteFailure(err) // the kernel itself tells the file's next fsync
	f.Lock()
	defer f.Unlock()
	if f.unstored == nil {
		f.unstored = new(unstored)
	}
	f.unstored.errno = errnoOfFailure(err)
	f.unstored.ranges.Add(r)
}

// forgetUnstoredLocked says that a range has been given other contents.
func (f *File) forgetUnstoredLocked(r extent.Range) {
	if u := f.unstored; u != nil {
		if u.ranges.Remove(r); u.ranges.Bytes() == 0 {
			f.unstored = nil
		}
	}
}

// takeUnstored leaves a failure behind, so that a second try at the rename sets the old data aside.
func (f *File) takeUnstored() error {
	f.Lock()
	defer f.Unlock()
	u := f.unstored
	if u == nil {
		return nil
	}
	f.unstored = nil
	f.failLocked(u.errno)
	return u.errno
}
