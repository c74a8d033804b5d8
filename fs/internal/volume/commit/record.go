package commit

import (
	"slices"
	"strings"
	"sync"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A Record is an inode's attributes in memory. An operation changes it by UpdateLocked. A read or a
// write must not wait for the volume's lock, so it locks only the record, and calls Touch.
type Record struct {
	Number uint64

	sync.Mutex // guards the rest, and what the types that embed a Record say
	meta.Inode
	Dropped      bool   // the inode has been deleted
	Unlogged     bool   // it has a change that Log must see before that is answered
	batch        uint64 // holds its latest change
	barrierBatch uint64 // holds the latest barrier of which it is the replacement
	touched      bool   // it is on the committer's list
	vital        bool   // it has a change without which its data cannot be found, and which is not logged yet
	// These are where the log has its latest change, and its latest vital one.
	position, vitalPosition changelog.Position
}

// MarkVital says that fdatasync must make durable the change that has just been made. r is locked.
func (r *Record) MarkVital() { r.vital = true }

func (r *Record) loggedAt(p changelog.Position) {
	if r.position = p; r.vital {
		r.vital, r.vitalPosition = false, p
	}
}

func (k *Committer) keyOf(r *Record) string { return k.Keys.Of(meta.InodeKind, r.Number) }

// Stored reports whether the database has all of r's changes.
func (k *Committer) Stored(r *Record) bool {
	r.Lock()
	defer r.Unlock()
	return r.batch <= k.durable.Load()
}

// UpdateLocked calls change with r locked, and adds the result to the operation.
func (k *Committer) UpdateLocked(r *Record, change func()) {
	k.recordLocked()
	r.Lock()
	defer r.Unlock()
	r.batch = k.open
	change()
	r.loggedAt(k.recording)
	k.SetLocked(k.keyOf(r), r.Encode())
}

// Touch has the next commit store r, which is locked.
func (k *Committer) Touch(r *Record) {
	if r.touched {
		return
	}
	k.queue.Lock()
	r.touched, r.batch = true, k.open
	k.touched = append(k.touched, r)
	k.queue.Unlock()
	k.commitAfter(touchInterval, &k.armedByTouch)
}

// Log logs r, which is not locked, if it is marked Unlogged.
func (k *Committer) Log(r *Record) { k.log(r, false) }

// LogAnyway logs r, which is not locked, for a change that no fsync need wait for. It is committed as soon as an operation.
func (k *Committer) LogAnyway(r *Record) {
	k.log(r, true)
	k.commitSoon()
}

func (k *Committer) log(r *Record, anyway bool) {
	position := k.changes.Begin(changelog.Loose)
	r.Lock()
	defer r.Unlock()
	if !r.Unlogged && !anyway || r.Dropped {
		k.changes.Abandon()
		return
	}
	k.changes.Add(meta.Change{Key: k.keyOf(r), Value: r.Encode()})
	if k.changes.End(); r.Unlogged {
		r.loggedAt(position)
	}
	if r.Unlogged = false; k.changes.Due() {
		k.commits.request(false)
	}
}

// AwaitLog commits what the log has not kept, or has no room for. It follows a change of data, which
// stands whatever the state folder's disk does.
func (k *Committer) AwaitLog(c *task.Caller) {
	if k.logIsBehind() && k.problem.Load() == nil {
		_ = k.Commit(c, false) // status tells of it
	}
}

// store adds a touched record to the batch, whose changes are in order of key.
func (b *batch) store(r *Record, key string) {
	r.Lock()
	defer r.Unlock()
	if r.touched = false; r.Dropped {
		return
	}
	change := meta.Change{Key: key, Value: r.Encode()}
	if i, found := slices.BinarySearchFunc(b.changes, key, func(c meta.Change, key string) int { return strings.Compare(c.Key, key) }); found {
		b.changes[i] = change
	} else {
		b.loose = append(b.loose, change)
	}
}
