package files

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/qos"
)

// owner is the files as the commit.Owner of their volume.
type owner struct{ *Set }

// Secure gives up on a replacement whose sync fails or hangs, since other files must not suffer.
func (v owner) Secure(barriers []changelog.Barrier) (unsure []uint64) {
	goals := make([]syncGoal, len(barriers))
	v.commits.Lock()
	for i, b := range barriers {
		goals[i] = v.Tree.InMemoryLocked()[b.Replacement].Data.(*File).syncGoal()
	}
	v.commits.Unlock()
	done := v.tasks.GoUncounted(func() error { return syncData(task.Daemon(), goals, qos.Work{Kind: qos.Sync, Purpose: qos.Extra}) })
	for hopeful := true; hopeful && v.tasks.Fault() == nil; {
		select {
		case err := <-done:
			if hopeful = false; err != nil {
				v.log.Warn("cannot sync a file that has replaced another", "error", err)
			}
		case <-time.After(task.Patience):
			hopeful = slices.ContainsFunc(goals, func(g syncGoal) bool { return !g.reached() && g.file.currentSite().responsive() })
		}
	}
	for i, g := range goals {
		if !g.reached() || g.file.failed() {
			unsure = append(unsure, barriers[i].Replaced)
		}
		// Releasing may drop the file, which may wait for the commit that is under way.
		if !v.tasks.Go(func() { g.file.release(task.Daemon()) }) {
			g.file.Holds.Add(-1)
		}
	}
	return unsure
}

func (v owner) Totals() meta.Counters {
	q := &v.Tree.Quota
	c := meta.Counters{NextAddress: v.nextAddress.Load(), Inodes: q.Inodes.Load(), XattrBytes: q.XattrBytes.Load(), Backings: map[uint32]meta.Footprint{}}
	for _, s := range *v.sites.Load() {
		if f := s.footprint(); f != (meta.Footprint{}) {
			c.Backings[s.disk.ID] = f
		}
	}
	return c
}

func (v owner) Pay(changes int, sync bool) (done func()) {
	work := metadataWork(changes, 0)
	if work.Purpose = qos.Extra; sync {
		work = qos.Work{Kind: qos.Sync, Reshapes: true}
	}
	return v.useStateFolder(work)
}

func (v owner) PayLog(sync bool) (done func()) {
	work := qos.Work{Kind: qos.Sync, Reshapes: true}
	if !sync {
		work.Purpose = qos.Overhead
	}
	return v.useStateFolder(work)
}

// useStateFolder charges the volume, and waits for its turn if the state folder lies on a scheduled
// device. It never fails for want of a turn.
func (v owner) useStateFolder(work qos.Work) (done func()) {
	c := task.Daemon()
	v.host.NoteActivity()
	for _, d := range v.host.Disks() {
		if s := v.site(d.ID); d.HoldsState && s.responsive() && s.enter(c, s.queue, work) == nil {
			return c.Turn.Done
		}
	}
	// Elsewhere only a strict volume has anything to wait for: its own clock.
	if s := v.home(); v.settings.Load().Strict && work.Purpose != qos.Overhead && s.responsive() && s.enter(c, s.queue, work) == nil {
		c.Turn.Done()
	} else {
		v.Account.Charge(work)
	}
	return func() {}
}

// Committed tells the volume's home, and the other backings that it has changed, how far the database
// has come. An older copy of it is then found out.
func (v owner) Committed() {
	for _, s := range *v.sites.Load() {
		if s.changed.Swap(false) || s == v.home() {
			s.disk.NoteCommit(v.host.DB.Commits())
		}
	}
}
