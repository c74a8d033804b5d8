package commit

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A Sync makes some changes durable for an fsync. It syncs the change log, and commits only if a replay
// of that might not get as far. The zero value has nothing to do.
type Sync struct {
	committer *Committer
	goal      changelog.Position
	charged   bool
	round     *round // of the log; nil if that will not do
}

// SyncRecord starts to make r, which is not locked, durable: with all that has been logged of it, or as
// much as its data cannot be found without. Its size is not logged, since its data file has that.
// charged says that the program is charged for a sync of its data.
func (k *Committer) SyncRecord(r *Record, vitalOnly, charged bool) Sync {
	r.Lock()
	r.Unlogged = r.Unlogged || r.vital
	unlogged := r.Unlogged
	r.Unlock()
	if unlogged {
		k.Log(r)
	}
	r.Lock()
	goal := r.position
	if vitalOnly {
		goal = r.vitalPosition
	}
	r.Unlock()
	return k.startSync(goal, charged)
}

// SyncOperations starts to make every operation so far durable.
func (k *Committer) SyncOperations() Sync { return k.startSync(k.lastOperation.Load(), false) }

func (k *Committer) startSync(goal changelog.Position, charged bool) Sync {
	if k.lasts(goal) {
		return Sync{}
	}
	s := Sync{committer: k, goal: goal, charged: charged}
	if k.logWillReplay() && k.problem.Load() == nil {
		s.round = k.logSyncs.request(!charged)
	}
	return s
}

// Wait returns once the changes are durable.
func (s Sync) Wait(c *task.Caller) error {
	k := s.committer
	if k == nil {
		return nil
	}
	if s.round != nil {
		if err := k.logSyncs.await(c, s.round); err != nil || k.lasts(s.goal) {
			return err
		}
	}
	return k.Commit(c, !s.charged && s.round == nil)
}

// lasts reports whether a power cut would keep the changes up to a position.
func (k *Committer) lasts(p changelog.Position) bool {
	return p <= k.syncedTo.Load() || p <= k.committedTo.Load()
}

// logWillReplay reports whether a replay would take all that the log has. It may end at a barrier.
func (k *Committer) logWillReplay() bool {
	durable := k.durable.Load()
	return k.changes.Missing() <= durable && k.barrierBatch.Load() <= durable
}

func (k *Committer) syncLog(sync bool) error {
	done := k.Owner.PayLog(sync)
	end := k.changes.Sync()
	if done(); k.logWillReplay() {
		k.syncedTo.Store(end)
	}
	// Only commits show the backings that an older copy of the state folder is one. So the first sync
	// after a quiet spell has one follow at once.
	if time.Since(k.lastLogSync) > interval {
		k.commits.request(false)
	}
	k.lastLogSync = time.Now()
	return k.tasks.Fault()
}
