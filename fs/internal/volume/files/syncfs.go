package files

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

const maxListed = 32

// unsyncedFiles is what a volume has written to a backing and not synced. A few files are known by
// number. For more, syncing each would take longer than syncing the backing's whole file system.
type unsyncedFiles struct {
	mu     sync.Mutex // guards the rest
	inodes map[uint64]bool
	// Writes to other files are only counted. They are durable once covered has reached others.
	others, covered uint64
}

// addLocked follows a change of f's data. The caller holds f's lock.
func (u *unsyncedFiles) addLocked(f *File) {
	if f.listed {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if f.listed = len(u.inodes) < maxListed; !f.listed {
		u.others++
	} else if u.inodes == nil {
		u.inodes = map[uint64]bool{f.Number: true}
	} else {
		u.inodes[f.Number] = true
	}
}

func (u *unsyncedFiles) removeLocked(f *File) {
	u.mu.Lock()
	defer u.mu.Unlock()
	f.listed = false
	delete(u.inodes, f.Number)
}

// list returns the known files, and the count of other writes if any of those is not durable.
func (u *unsyncedFiles) list() (inodes []uint64, others uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.others > u.covered {
		others = u.others
	}
	return slices.Collect(maps.Keys(u.inodes)), others
}

func (u *unsyncedFiles) cover(others uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.covered = max(u.covered, others)
}

func (u *unsyncedFiles) clear() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.inodes, u.covered = nil, u.others
}

func (u *unsyncedFiles) empty() bool {
	inodes, others := u.list()
	return len(inodes) == 0 && others == 0
}

// Sync is syncfs(2): it makes durable all that was written, stored to a mapping or changed before the
// call. Data that failed to reach a device earlier is for TakeFailure to report.
func (v *Set) Sync(c *task.Caller) error {
	err := v.writeBackAll(c)
	// A file that is being moved may change sites under the look at each, or count on its copy already.
	for _, f := range v.holdAll(v.moves.inodes()...) {
		if s, goals := f.currentSite(), []syncGoal{f.syncGoal()}; s != nil {
			err = cmp.Or(err, v.whileResponsive(c, s, func() error { return syncData(task.Daemon(), goals, qos.Work{Kind: qos.Sync}) }))
		}
		f.release(c)
	}
	for _, s := range *v.sites.Load() {
		if !s.unsynced.empty() && !s.down.Load() { // what a site had when it went down is a failure already
			err = cmp.Or(err, v.whileResponsive(c, s, s.syncAll))
		}
	}
	return cmp.Or(v.commits.Commit(c, true), err)
}

// writeBackAll returns once the data files hold all that has been stored to mappings so far. It passes
// over a file whose backing hangs, and says so.
func (v *Set) writeBackAll(c *task.Caller) (err error) {
	for _, f := range v.open.all() {
		failed := f.WriteBack(c)
		if err = cmp.Or(failed, err); errors.Is(failed, syscall.EINTR) {
			break
		}
	}
	return err
}

func (s *site) syncAll() error {
	v, c, work := s.set, task.Daemon(), qos.Work{Kind: qos.Sync}
	v.Account.Hold()
	defer v.Account.Release()
	started := s.set.now()
	inodes, others := s.unsynced.list()
	var goals []syncGoal
	for _, f := range v.holdAll(inodes...) {
		defer f.release(c)
		goals = append(goals, f.syncGoal())
	}
	if others == 0 {
		return syncData(c, goals, work)
	}
	if err := s.dirty.FlushAll(c, byNumber); err != nil {
		return err
	}
	unanchored := s.unanchored()
	err := s.inTurn(c, s.queue, work, func() error { return errors.Join(step.Reach("data.sync"), s.disk.Dir.SyncFileSystem()) })
	if err != nil {
		return fmt.Errorf("cannot sync backing %q: %w", s.disk.Name, err)
	}
	s.unsynced.cover(others)
	s.noteDurable(started)
	for _, f := range unanchored {
		f.Lock()
		f.Flags |= meta.Anchored // it is stored with the next change; until then the record's age says the same
		f.Unlock()
	}
	// Each file's own sync must still hear from the backing whether its data failed, so none counts as synced.
	for _, g := range goals {
		g.file.Lock()
		if g.file.writes == g.writes {
			s.unsynced.removeLocked(g.file)
		}
		g.file.Unlock()
	}
	return nil
}

// unanchored lists the files in memory whose data files here are not known to have a durable entry.
func (s *site) unanchored() (files []*File) {
	s.set.commits.Lock()
	defer s.set.commits.Unlock()
	for _, node := range s.set.Tree.InMemoryLocked() {
		if f, regular := node.Data.(*File); regular && f.currentSite() == s && !f.anchored() {
			files = append(files, f)
		}
	}
	return files
}

// whileResponsive calls do, and waits for it however slow that is, unless the site stops answering.
func (v *Set) whileResponsive(c *task.Caller, s *site, do func() error) error {
	unresponsive := func() error {
		if s.responsive() {
			return nil
		}
		return s.unanswering()
	}
	if err := unresponsive(); err != nil {
		return err
	}
	return v.tasks.AwaitResult(c, v.tasks.GoUncounted(do), unresponsive)
}

func (s *site) unanswering() error {
	return fmt.Errorf("backing %q does not answer: %w", s.disk.Name, syscall.EIO)
}
