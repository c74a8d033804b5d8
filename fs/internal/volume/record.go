package volume

import (
	"fmt"
	"path/filepath"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// LogPath is where a volume has its change log, while it is open and after a crash.
func LogPath(db *meta.DB, id uint32) string {
	return filepath.Join(db.Path(), fmt.Sprintf("vsdfs-log-%x", id))
}

// begin locks mu for an operation, once the open batch has room for it. Defer end, directly.
func (v *Volume) begin(c *Caller, grows bool) error {
	if grows && v.host.DB.Low() {
		return syscall.ENOSPC
	}
	for committed := false; ; committed = true {
		if err := v.Fault(); err != nil {
			return err
		}
		v.mu.Lock()
		changes, bytes := v.journal.Pending()
		if max(changes, len(v.barriers)) < maxBatchChanges && bytes < maxBatchBytes &&
			(!grows || v.nextInode < v.reservedUpTo) && (committed || !v.logIsBehind()) {
			return nil
		}
		v.mu.Unlock()
		if err := v.commit(c, false); err != nil {
			return err
		}
	}
}

// apply is an operation of one change.
func (v *Volume) apply(c *Caller, change meta.Change) error {
	if err := v.begin(c, false); err != nil {
		return err
	}
	defer v.end()
	v.applyLocked(change)
	return nil
}

// end unlocks mu, and returns once the operation would survive the daemon's death.
func (v *Volume) end() {
	recorded := v.recording
	v.recording = false
	if cause := recover(); cause != nil { // half of an operation must reach neither the log nor the database
		v.fence(cause)
		if recorded {
			v.changes.Abandon()
		}
		v.mu.Unlock()
		panic(cause)
	}
	if recorded {
		v.changes.End()
	}
	changes, bytes := v.journal.Pending()
	v.unlock()
	switch {
	case recorded && v.changes.Missing() > v.committer.durable.Load():
		_ = v.commit(new(Caller), false) // if that fails too, no further operation begins
	case changes >= maxBatchChanges/2 || bytes >= maxBatchBytes/2 || v.changes.Due():
		v.requestCommit(false)
	case changes > 0:
		v.commitSoon()
	}
}

// logIsBehind reports whether the log may fail to keep a further change.
func (v *Volume) logIsBehind() bool {
	return v.changes.Crowded() || v.changes.Missing() > v.committer.durable.Load()
}

// recordLocked starts the operation's record in the log. Call it before the first change, with no
// node locked: from then until end, no node is logged by itself, with half of the operation in it.
func (v *Volume) recordLocked() {
	if !v.recording {
		v.changes.Begin(changelog.Operation)
		v.recording = true
	}
}

func (v *Volume) applyLocked(c meta.Change) {
	v.recordLocked()
	v.changes.Add(c)
	v.journal.Apply(c)
}

// setLocked gives a key a value, which the caller must not change afterwards.
func (v *Volume) setLocked(key string, value []byte) {
	v.applyLocked(meta.Change{Key: key, Value: value})
}

func (v *Volume) deleteLocked(key string) { v.applyLocked(meta.Change{Key: key, Delete: true}) }

// updateLocked changes a node in the open batch, together with the operation's other changes.
func (v *Volume) updateLocked(n *node, change func(*meta.Inode)) {
	v.recordLocked()
	n.mu.Lock()
	defer n.mu.Unlock()
	change(&n.Inode)
	n.batch = v.committer.open
	v.setLocked(v.keys.Of(meta.InodeKind, n.inode), n.Encode())
}

// logNode logs a node that has been marked as unlogged, for the data path, which does not take
// Volume.mu. The caller holds no lock of n's but io.
func (v *Volume) logNode(n *node) {
	v.changes.Begin(changelog.Loose)
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.unlogged || n.dropped {
		v.changes.Abandon()
		return
	}
	v.changes.Add(meta.Change{Key: v.keys.Of(meta.InodeKind, n.inode), Value: n.Encode()})
	v.changes.End()
	n.unlogged = false
	if v.changes.Due() {
		v.requestCommit(false)
	}
}

// awaitLog commits what the log has not kept, or has no room for. It follows a change of data, which
// stands whatever the state folder's disk does.
func (v *Volume) awaitLog(c *Caller) {
	if v.logIsBehind() && v.committer.problem.Load() == nil {
		_ = v.commit(c, false) // status tells of it
	}
}
