// Package commit makes a volume's changes last. Each goes to the change log before it is answered,
// which outlives the daemon, and then with its whole batch to the database, which outlives a power cut.
//
// operation.go is how a change is made, record.go how an inode is, sync.go how an fsync makes either
// last without a commit, and replay.go what follows a crash.
package commit

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

const (
	// An operation is committed within interval. A record that was only touched can wait as long as the data
	// whose times it has: each commit empties a drive's cache, and holds up all who use that drive.
	interval      = time.Second
	touchInterval = 30 * time.Second
	// A batch must fit one transaction. At half of these it is committed; at the whole, changes wait.
	maxBatchChanges = 12000
	maxBatchBytes   = 1 << 20
	// inodeReservation is far more numbers than the batches that are not durable can use.
	inodeReservation = 1 << 16
)

// An Owner is what a commit needs from the rest of the volume.
type Owner interface {
	// Totals gives the counters of space, inodes and addresses. It must not lock.
	Totals() meta.Counters
	// Secure syncs the replacements of the barriers, and returns the replaced inodes for which it could not.
	Secure([]changelog.Barrier) (unsure []uint64)
	// Pay waits until a commit of so many changes may be written. sync says that a program waits for it.
	Pay(changes int, sync bool) (done func())
	// PayLog is Pay for a sync of the change log.
	PayLog(sync bool) (done func())
	// Committed follows each commit.
	Committed()
}

// A Committer makes one volume's changes durable a batch at a time, in order.
type Committer struct {
	Owner Owner
	Keys  meta.Keys

	db      *meta.DB
	tasks   *task.Group
	after   func(time.Duration, func())
	changes *changelog.Log

	commits, logSyncs rounds
	lastLogSync       time.Time // syncLog's own

	durable      atomic.Uint64 // the number of the last committed batch
	barrierBatch atomic.Uint64 // the number of the last one with a barrier
	// These are positions in the change log.
	lastOperation, syncedTo, committedTo atomic.Uint64

	armed, armedByTouch atomic.Bool // a commit is due within interval, or touchInterval
	warned              atomic.Bool // of trouble with the change log
	problem             atomic.Pointer[string]

	// writing is held for the whole of a commit, its turn included. It guards sealed.
	writing sync.Mutex
	sealed  *batch // not nil while its write has failed

	// This is the volume's lock. It guards these, and all of its names. Hold it to read; see Begin to change.
	sync.Mutex
	journal      *meta.Journal
	recording    changelog.Position // of the record that the operation under way has begun; 0 for none
	barriers     []changelog.Barrier
	afterwards   []func()
	aside        map[uint64]bool // the inodes whose data is to be set aside rather than deleted
	nextInode    uint64
	reservedUpTo uint64 // inode numbers under it are durably reserved
	clean        bool   // the next commit says that the volume was closed in order
	tainted      bool   // the totals may be wrong

	// queue guards these, for those who do not take the volume's lock.
	queue   sync.Mutex
	open    uint64 // the open batch's number; changed under the volume's lock as well
	touched []*Record
}

type batch struct {
	number       uint64
	end          changelog.Position
	changes      []meta.Change // which stand or fall together
	loose        []meta.Change // records that were only touched
	reservedUpTo uint64
	barriers     []changelog.Barrier
	afterwards   []func()
}

// LogPath is where a volume has its change log, while it is open and after a crash.
func LogPath(db *meta.DB, id uint32) string {
	return filepath.Join(db.Path(), fmt.Sprintf("vsdfs-log-%x", id))
}

// New starts a new change log for a volume whose old one has been replayed. after is its timer. Give it
// an Owner, and call StoreCounters before anything is acknowledged.
func New(db *meta.DB, id uint32, stored meta.Counters, tasks *task.Group, after func(time.Duration, func())) *Committer {
	k := &Committer{
		Keys: meta.Keys(id), db: db, tasks: tasks, after: after, changes: changelog.Create(LogPath(db, id), rand.Uint64()|1),
		journal: meta.NewJournal(db), aside: map[uint64]bool{}, nextInode: stored.NextInode, reservedUpTo: stored.ReservedInodes, open: 1,
	}
	k.commits.tasks, k.commits.do = tasks, k.commitRound
	k.logSyncs.tasks, k.logSyncs.do = tasks, k.syncLog
	if !stored.Clean { // a power cut may have undone the use of any that were reserved
		k.nextInode = max(k.nextInode, k.reservedUpTo)
	}
	return k
}

// Problem says why commits fail, or is empty.
func (k *Committer) Problem() string {
	if text := k.problem.Load(); text != nil {
		return *text
	}
	return ""
}

func (k *Committer) commitSoon() { k.commitAfter(interval, &k.armed) }

func (k *Committer) commitAfter(wait time.Duration, armed *atomic.Bool) {
	if !armed.Load() && armed.CompareAndSwap(false, true) {
		k.after(wait, func() {
			armed.Store(false)
			k.commits.request(false)
		})
	}
}

// Commit returns once the database has every change made before the call. sync is as for Owner.Pay.
func (k *Committer) Commit(c *task.Caller, sync bool) error {
	return k.commits.await(c, k.commits.request(sync))
}

func (k *Committer) commitRound(sync bool) error {
	err := k.commitNow(sync, false)
	if err == nil {
		k.problem.Store(nil)
	} else {
		if k.problem.Swap(new(err.Error())) == nil {
			k.tasks.Log.Error("cannot commit; changes are kept in memory and tried again", "error", err)
		}
		k.commitSoon()
	}
	if k.changes.Missing() > 0 && !k.warned.Swap(true) {
		k.tasks.Log.Warn("cannot write the change log; changes wait for a commit instead", "error", k.changes.Err())
	}
	return err
}

// StoreCounters commits even if nothing has changed.
func (k *Committer) StoreCounters() error { return k.commitNow(false, true) }

// Taint says that the totals may be wrong, so that the next start counts them anew.
func (k *Committer) Taint() {
	k.Lock()
	defer k.Unlock()
	k.tainted = true
}

// Close makes the last commit, once all the volume's tasks have ended.
func (k *Committer) Close() error {
	defer k.Discard()
	k.Lock()
	clean := !k.tainted
	k.clean = clean
	k.Unlock()
	err := k.StoreCounters()
	if err == nil && clean {
		_ = os.Remove(LogPath(k.db, uint32(k.Keys))) // nothing refers to it
	}
	return err
}

// Discard is Close with no last commit.
func (k *Committer) Discard() { k.changes.Close() }

// commitNow writes the batch that failed before, if any, and then the open one.
func (k *Committer) commitNow(sync, always bool) error {
	k.writing.Lock()
	defer k.writing.Unlock()
	if k.sealed != nil {
		if err := k.writeSealed(false); err != nil {
			return err
		}
	}
	if k.sealed = k.seal(always); k.sealed == nil {
		return k.tasks.Fault()
	}
	return k.writeSealed(sync)
}

func (k *Committer) seal(always bool) *batch {
	k.Lock()
	defer k.Unlock()
	k.queue.Lock()
	pending, _ := k.journal.Pending()
	idle := pending+len(k.touched) == 0 && !always && k.nextInode < k.reservedUpTo && k.changes.Missing() < k.open
	k.queue.Unlock()
	if idle || k.tasks.Fault() != nil {
		return nil
	}
	// The log goes first: a record that is logged in this batch must be in it, and one more does no harm.
	end := k.changes.Seal()
	k.queue.Lock()
	b, touched := &batch{number: k.open, end: end, barriers: k.barriers, afterwards: k.afterwards}, k.touched
	k.open, k.touched = k.open+1, nil
	k.queue.Unlock()

	k.barriers, k.afterwards = nil, nil
	b.changes = k.journal.Seal()
	for _, r := range touched {
		b.store(r, k.keyOf(r))
	}
	// The totals are taken last, so that they cover every address that those records hold.
	counters := k.Owner.Totals()
	b.reservedUpTo = k.nextInode + inodeReservation
	if counters.NextInode, counters.ReservedInodes, counters.Clean = k.nextInode, b.reservedUpTo, k.clean; !k.clean {
		counters.Log, counters.Batch = k.changes.ID(), b.number
	}
	b.changes = append(b.changes, meta.Put(k.Keys.All(meta.CountersKind), counters))
	return b
}

func (k *Committer) writeSealed(sync bool) error {
	b := k.sealed
	var unsure []uint64
	if len(b.barriers) > 0 {
		unsure, b.barriers = k.Owner.Secure(b.barriers), nil
	}
	k.Lock()
	for _, inode := range unsure {
		k.aside[inode] = true
	}
	markAside(b.changes, k.aside)
	k.Unlock()
	if err := errors.Join(k.tasks.Fault(), step.Reach("commit.write")); err != nil {
		return err
	}
	if err := k.write(b, sync); err != nil {
		return err
	}
	k.sealed = nil
	k.Lock()
	k.journal.Retire()
	k.reservedUpTo = b.reservedUpTo
	k.durable.Store(b.number)
	k.committedTo.Store(b.end)
	k.Unlock()
	k.changes.Committed()
	k.Owner.Committed()
	for _, f := range b.afterwards {
		f()
	}
	return nil
}

func (k *Committer) write(b *batch, sync bool) error {
	defer k.Owner.Pay(len(b.changes)+len(b.loose), sync)()
	return k.db.WriteMany(b.loose, b.changes...)
}
