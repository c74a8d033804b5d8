package files

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// filesPerSync is how many files share one turn, as they share one commit of the backing's journal.
	filesPerSync = 256
	// syncsAtOnce of them are synced side by side, so that they share flushes of the drive's cache too.
	syncsAtOnce = 16
)

// Fsync makes an open file durable: its data, its data file's entry and its record, all at once.
func (f *File) Fsync(c *task.Caller, handle uint64, dataOnly bool) error {
	f.set.Account.Hold()
	defer f.set.Account.Release()
	goal := f.syncGoal()
	hadData := !goal.reached()
	record := f.set.commits.SyncRecord(&f.Record, dataOnly, hadData)
	work := qos.Work{Kind: qos.Sync}
	f.Lock()
	if work.Reshapes = f.grown; dataOnly && !f.grown {
		work.Kind = qos.DataSync
	}
	f.Unlock()
	companions := f.companions(hadData)
	defer companions.release(c)
	if hadData {
		f.set.activity.note(f.Number, learn.Write, 0, false) // a synced log seeks, however sequential its writes
		// A companion's failure is for its own fsync to find.
		if err := syncData(c, append(companions.goals(), goal), work); err != nil && !goal.reached() {
			return err
		}
	}
	if err := record.Wait(c); err != nil {
		return err
	}
	return f.report(handle, f.set.open.lastHandle.Load())
}

// FsyncDir makes every change of names and attributes so far durable.
func (v *Set) FsyncDir(c *task.Caller) error {
	v.Account.Hold()
	defer v.Account.Release()
	return v.commits.SyncOperations().Wait(c)
}

// A syncGoal is all that had been written to a file at some moment.
type syncGoal struct {
	file   *File
	writes uint64
}

func (f *File) syncGoal() syncGoal {
	f.Lock()
	defer f.Unlock()
	return syncGoal{f, f.writes}
}

// reached reports whether those writes have been synced, with success or with a failure noted, or
// have been deleted.
func (g syncGoal) reached() bool {
	g.file.Lock()
	defer g.file.Unlock()
	return g.file.site == nil || g.file.Dropped || g.file.synced >= g.writes
}

// syncData reaches the goals, following files that move meanwhile. The device's errors are noted
// on the files; the error returned says why some goal was not reached.
func syncData(c *task.Caller, goals []syncGoal, work qos.Work) (err error) {
	for goals = slices.Clone(goals); ; {
		if goals = slices.DeleteFunc(goals, syncGoal.reached); len(goals) == 0 {
			return err
		}
		// A backing that hangs comes last.
		first := max(slices.IndexFunc(goals, func(g syncGoal) bool { return g.file.currentSite().responsive() }), 0)
		s := goals[first].file.currentSite()
		here := func(g syncGoal) bool { return g.file.currentSite() == s }
		var chosen []syncGoal
		for _, g := range goals {
			if here(g) {
				chosen = append(chosen, g)
			}
		}
		if failed := s.sync(c, chosen, work); failed != nil {
			err, goals = failed, slices.DeleteFunc(goals, here)
		}
	}
}

func (s *site) sync(c *task.Caller, goals []syncGoal, work qos.Work) error {
	files := make([]*File, len(goals))
	for i, g := range goals {
		files[i] = g.file
	}
	c.WillBlock()
	// When the volume closes there is nobody left to schedule for.
	if s.set.tasks.Closing() {
		return s.syncFiles(goals)
	}
	thaw, err := s.dirty.Drain(c, files)
	if err != nil {
		return err
	}
	defer thaw()
	for group := range slices.Chunk(goals, filesPerSync) {
		if err := s.inTurn(c, s.queue, work, func() error { return s.syncFiles(group) }); err != nil {
			return err
		}
	}
	return nil
}

func (s *site) syncFiles(goals []syncGoal) error {
	goals = slices.DeleteFunc(slices.Clone(goals), syncGoal.reached) // by another thread's sync
	var unanchored []backing.FileID
	for _, g := range goals {
		if !g.file.anchored() {
			unanchored = append(unanchored, s.id(g.file))
		}
	}
	var anchoring <-chan error
	if len(unanchored) > 0 {
		anchoring = s.set.tasks.GoUncounted(func() error {
			return errors.Join(step.Reach("data.anchor"), s.disk.Dir.SyncEntries(unanchored...))
		})
	}
	synced, err := s.syncEach(goals)
	if anchoring != nil {
		if err := <-anchoring; err != nil {
			return err
		}
	}
	for _, g := range synced {
		f := g.file
		f.Lock()
		if f.synced = max(f.synced, g.writes); f.synced == f.writes && f.site == s {
			s.unsynced.removeLocked(f)
		}
		anchors := f.Flags&meta.Anchored == 0
		if anchors {
			f.Flags |= meta.Anchored
			f.touchLocked()
		}
		if f.Unlock(); anchors {
			s.set.commits.LogAnyway(&f.Record)
		}
	}
	return err
}

// syncEach returns what the syncs covered, and why some file that has not moved was left out.
func (s *site) syncEach(goals []syncGoal) (synced []syncGoal, err error) {
	done, failures := make([]syncGoal, len(goals)), make([]error, len(goals))
	var next atomic.Int32
	work := func() error {
		for i := int(next.Add(1)) - 1; i < len(goals); i = int(next.Add(1)) - 1 {
			done[i], failures[i] = s.syncFile(goals[i].file)
		}
		return nil
	}
	var others []<-chan error
	for range min(len(goals), syncsAtOnce) - 1 {
		others = append(others, s.set.tasks.GoUncounted(work))
	}
	_ = work()
	for _, result := range others {
		err = cmp.Or(<-result, err)
	}
	if err != nil { // the volume is fenced
		return nil, err
	}
	for i, failed := range failures {
		if failed == nil {
			synced = append(synced, done[i])
		} else if !errors.Is(failed, errMoved) {
			err = failed
		}
	}
	return synced, err
}

// syncFile syncs f's data file, and returns what that covered.
func (s *site) syncFile(f *File) (syncGoal, error) {
	if err := f.lockShared(s); err != nil {
		return syncGoal{}, err
	}
	defer f.io.RUnlock()
	f.Lock()
	covered := syncGoal{f, f.writes}
	f.grown = false
	f.Unlock()

	f.syncing.RLock()
	err := errors.Join(step.Reach("data.sync"), f.data.Sync())
	if m := f.move.Load(); m != nil && err == nil {
		err = m.RepeatSync()
	}
	if err != nil {
		s.set.log.Error("cannot sync a file", "inode", f.Number, "backing", s.disk.Name, "error", err)
		f.fail(err)
	}
	f.syncing.RUnlock()
	// The kernel may have given our data's error to a flush or a sync that has yet to note it.
	f.syncing.Lock()
	defer f.syncing.Unlock()
	return covered, nil
}
