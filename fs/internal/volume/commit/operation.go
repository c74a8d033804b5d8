package commit

import (
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Begin locks the volume for an operation, once the open batch has room for it. Defer End, directly.
// The operation's changes stand or fall together. One that grows the database may take an inode number.
func (k *Committer) Begin(c *task.Caller, grows bool) error {
	if grows && k.db.Low() {
		return syscall.ENOSPC
	}
	for committed := false; ; committed = true {
		if err := k.tasks.Fault(); err != nil {
			return err
		}
		k.Lock()
		changes, bytes := k.journal.Pending()
		if max(changes, len(k.barriers)) < maxBatchChanges && bytes < maxBatchBytes &&
			(!grows || k.nextInode < k.reservedUpTo) && (committed || !k.logIsBehind()) {
			return nil
		}
		k.Unlock()
		if err := k.Commit(c, false); err != nil {
			return err
		}
	}
}

// End unlocks the volume, and returns once the operation would survive the daemon's death.
func (k *Committer) End() {
	position := k.recording
	recorded := position != 0
	k.recording = 0
	if cause := recover(); cause != nil { // half of an operation must reach neither the log nor the database
		k.tasks.Fence(cause)
		if recorded {
			k.changes.Abandon()
		}
		k.Unlock()
		panic(cause)
	}
	if recorded {
		k.changes.End()
		k.lastOperation.Store(position)
	}
	changes, bytes := k.journal.Pending()
	k.Unlock()
	switch {
	case recorded && k.changes.Missing() > k.durable.Load():
		_ = k.Commit(task.Daemon(), false) // if that fails too, no further operation begins
	case changes >= maxBatchChanges/2 || bytes >= maxBatchBytes/2 || k.changes.Due():
		k.commits.request(false)
	case changes > 0:
		k.commitSoon()
	}
}

// logIsBehind reports whether the log may fail to keep a further change.
func (k *Committer) logIsBehind() bool {
	return k.changes.Crowded() || k.changes.Missing() > k.durable.Load()
}

// Apply is an operation of one change.
func (k *Committer) Apply(c *task.Caller, change meta.Change) error {
	if err := k.Begin(c, false); err != nil {
		return err
	}
	defer k.End()
	k.ApplyLocked(change)
	return nil
}

// recordLocked starts the operation's record in the log. Call it before the first change, with no
// Record locked: from then until End, none is logged by itself, with half of the operation in it.
func (k *Committer) recordLocked() {
	if k.recording == 0 {
		k.recording = k.changes.Begin(changelog.Operation)
	}
}

// ApplyLocked adds a change to the operation. Its value must not be changed afterwards.
func (k *Committer) ApplyLocked(c meta.Change) {
	k.recordLocked()
	k.changes.Add(c)
	k.journal.Apply(c)
}

// SetLocked gives a key a value.
func (k *Committer) SetLocked(key string, value []byte) {
	k.ApplyLocked(meta.Change{Key: key, Value: value})
}

// DeleteLocked deletes a key.
func (k *Committer) DeleteLocked(key string) { k.ApplyLocked(meta.Change{Key: key, Delete: true}) }

// ViewLocked is the database with the changes that it does not hold yet. It is only for reading.
func (k *Committer) ViewLocked() *meta.Journal { return k.journal }

// NewInodeLocked returns a number that no file has ever had.
func (k *Committer) NewInodeLocked() uint64 {
	k.nextInode++
	return k.nextInode - 1
}

// AfterLocked has f called once the operation is durable.
func (k *Committer) AfterLocked(f func()) { k.afterwards = append(k.afterwards, f) }

// AddBarrierLocked holds back the commit of an operation that has changed something, until Owner.Secure has had b.
// r is the replacement's record, which is not locked.
func (k *Committer) AddBarrierLocked(r *Record, b changelog.Barrier) {
	r.Lock()
	r.barrierBatch = k.open
	r.Unlock()
	k.barrierBatch.Store(k.open)
	k.barriers = append(k.barriers, b)
	k.changes.AddBarrier(b)
}

// HasBarriersLocked reports whether the open batch has any.
func (k *Committer) HasBarriersLocked() bool { return len(k.barriers) > 0 }

// AwaitBarrier returns once no barrier is about r, which is not locked.
func (k *Committer) AwaitBarrier(c *task.Caller, r *Record) error {
	r.Lock()
	pending := r.barrierBatch > k.durable.Load()
	r.Unlock()
	if !pending {
		return nil
	}
	return k.Commit(c, false)
}
