package volume

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	commitInterval = time.Second
	// A batch must fit one transaction. At half of these it is committed; at the whole, changes wait.
	maxBatchChanges = 12000
	maxBatchBytes   = 1 << 20
	// inodeReservation is far more numbers than the batches that are not durable can use.
	inodeReservation = 1 << 16
	// changeBytes is what one change is taken to add to the reference's journal.
	changeBytes = 512
)

// The committer makes a volume's changes durable a batch at a time, in order.
type committer struct {
	durable atomic.Uint64 // the number of the last durable batch
	armed   atomic.Bool
	warned  atomic.Bool // of trouble with the change log
	problem atomic.Pointer[string]

	mu      sync.Mutex
	open    uint64  // the open batch's number; changed under Volume.mu as well
	touched []*node // changed by the data path, which does not take Volume.mu
	next    *round  // not started yet
	running bool

	writing sync.Mutex
	sealed  *batch // under writing; not nil while its write has failed
}

// A round is one commit, which any number of callers may wait for.
type round struct {
	sync bool // a program asked for it, and has not been charged a sync of its data
	done chan struct{}
	err  error
}

type batch struct {
	number       uint64
	changes      []meta.Change // which stand or fall together
	loose        []meta.Change // nodes that only the data path has changed
	reservedUpTo uint64
	barriers     []barrier
	condemned    []garbage
}

// touchLocked has the next commit store n, whose lock the caller holds.
func (v *Volume) touchLocked(n *node) {
	if n.touched {
		return
	}
	k := &v.committer
	k.mu.Lock()
	n.touched, n.batch = true, k.open
	k.touched = append(k.touched, n)
	k.mu.Unlock()
	v.commitSoon()
}

func (v *Volume) commitSoon() {
	if k := &v.committer; !k.armed.Load() && k.armed.CompareAndSwap(false, true) {
		time.AfterFunc(commitInterval, func() {
			k.armed.Store(false)
			v.requestCommit(false)
		})
	}
}

// commit returns once every change made before the call is durable.
func (v *Volume) commit(c *Caller, sync bool) error {
	r := v.requestCommit(sync)
	if err := v.await(c, r.done); err != nil {
		return err
	}
	return r.err
}

func (v *Volume) requestCommit(sync bool) *round {
	k := &v.committer
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.next == nil {
		k.next = &round{done: make(chan struct{})}
	}
	k.next.sync = k.next.sync || sync
	if !k.running {
		k.running = v.spawn(v.runCommits)
	}
	return k.next
}

func (v *Volume) runCommits() {
	k := &v.committer
	for {
		k.mu.Lock()
		r := k.next
		k.next, k.running = nil, r != nil
		k.mu.Unlock()
		if r == nil {
			return
		}
		if r.err = v.commitNow(r.sync, false); r.err == nil {
			k.problem.Store(nil)
		} else {
			if text := r.err.Error(); k.problem.Swap(&text) == nil {
				v.log.Error("cannot commit; changes are kept in memory and tried again", "error", r.err)
			}
			v.commitSoon()
		}
		if v.changes.Missing() > 0 && !k.warned.Swap(true) {
			v.log.Warn("cannot write the change log; changes wait for a commit instead", "error", v.changes.Err())
		}
		close(r.done)
	}
}

// commitNow writes the batch that failed before, if any, and then the open one. always has it
// store the counters even if nothing else changed.
func (v *Volume) commitNow(sync, always bool) error {
	k := &v.committer
	k.writing.Lock()
	defer k.writing.Unlock()
	if k.sealed != nil {
		if err := v.writeSealed(false); err != nil {
			return err
		}
	}
	if k.sealed = v.seal(always); k.sealed == nil {
		return v.Fault()
	}
	return v.writeSealed(sync)
}

func (v *Volume) seal(always bool) *batch {
	v.mu.Lock()
	defer v.mu.Unlock()
	k := &v.committer
	k.mu.Lock()
	pending, _ := v.journal.Pending()
	idle := pending+len(k.touched) == 0 && !always && v.nextInode < v.reservedUpTo && v.changes.Missing() < k.open
	k.mu.Unlock()
	if idle || v.Fault() != nil {
		return nil
	}
	// The log goes first: a node that is logged in this batch must be in it, and one more does no harm.
	v.changes.Seal()
	k.mu.Lock()
	b, touched := &batch{number: k.open, barriers: v.barriers, condemned: v.condemned}, k.touched
	k.open, k.touched = k.open+1, nil
	k.mu.Unlock()

	v.barriers, v.condemned = nil, nil
	b.changes = v.journal.Seal()
	for _, n := range touched {
		b.store(n, v.keys.Of(meta.InodeKind, n.inode))
	}
	// The counters are taken last, so that they cover every address that those nodes hold.
	counters := v.countersLocked()
	if !counters.Clean {
		counters.Log, counters.Batch = v.changes.ID(), b.number
	}
	b.reservedUpTo = counters.ReservedInodes
	b.changes = append(b.changes, meta.Put(v.keys.All(meta.CountersKind), counters))
	return b
}

// store adds a touched node to the batch, whose changes are in order of key.
func (b *batch) store(n *node, key string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.touched = false; n.dropped {
		return
	}
	change := meta.Change{Key: key, Value: n.Encode()}
	if i, found := slices.BinarySearchFunc(b.changes, key, func(c meta.Change, key string) int { return strings.Compare(c.Key, key) }); found {
		b.changes[i] = change
	} else {
		b.loose = append(b.loose, change)
	}
}

func (v *Volume) countersLocked() meta.Counters {
	c := meta.Counters{
		NextInode: v.nextInode, ReservedInodes: v.nextInode + inodeReservation,
		NextAddress: v.nextAddress.Load(), Clean: v.clean,
		Inodes: v.inodes.Load(), XattrBytes: v.xattrBytes.Load(), Backings: map[uint32]meta.Footprint{},
	}
	for _, s := range *v.sites.Load() {
		if f := s.footprint(); f != (meta.Footprint{}) {
			c.Backings[s.disk.ID] = f
		}
	}
	return c
}

func (v *Volume) writeSealed(sync bool) error {
	k := &v.committer
	b := k.sealed
	v.clearBarriers(b.barriers)
	b.barriers = nil
	if err := errors.Join(v.Fault(), step.Reach("commit.write")); err != nil {
		return err
	}
	v.mu.Lock()
	markSpared(b.changes, v.spared)
	v.mu.Unlock()
	if err := v.writeBatch(b, sync); err != nil {
		return err
	}
	k.sealed = nil
	v.mu.Lock()
	v.journal.Retire()
	v.reservedUpTo = b.reservedUpTo
	k.durable.Store(b.number)
	v.mu.Unlock()
	v.changes.Committed()
	v.leavePosition()
	for _, g := range b.condemned {
		g.site.condemn(g)
	}
	return nil
}

func (v *Volume) writeBatch(b *batch, sync bool) error {
	defer v.payForCommit(len(b.changes)+len(b.loose), sync)()
	return v.host.DB.WriteMany(b.loose, b.changes...)
}

// leavePosition tells the volume's home, and the other backings that it has changed, how far the
// database has come. An older copy of it is then found out.
func (v *Volume) leavePosition() {
	home := v.settings.Load().Home
	for _, s := range *v.sites.Load() {
		if s.changed.Swap(false) || s.disk.ID == home {
			s.disk.NoteCommit(v.host.DB.Commits())
		}
	}
}

// payForCommit charges the volume for a commit, and waits for its turn if the state folder lies
// on a scheduled device. A commit never fails for want of a turn.
func (v *Volume) payForCommit(changes int, sync bool) (done func()) {
	work := qos.Work{Request: learn.Request{Op: learn.Write, Size: int64(changes) * changeBytes}, Kind: qos.Metadata}
	if sync {
		work.Kind = qos.Sync
	}
	v.host.Stir()
	c := new(Caller)
	for _, d := range v.host.Disks() {
		if s := v.site(d.ID); d.HoldsState && s.responsive() && s.enter(c, s.queue, work) == nil {
			return c.turn.Done
		}
	}
	// Elsewhere only a strict volume has anything to wait for: its own clock.
	settings := v.settings.Load()
	if s := v.site(settings.Home); settings.Strict && s.responsive() && s.enter(c, s.queue, work) == nil {
		c.turn.Done()
	} else {
		v.account.Charge(work)
	}
	return func() {}
}

// Commit makes every change of names and attributes so far durable.
func (v *Volume) Commit() error {
	if err := v.Fault(); err != nil {
		return err
	}
	return v.commit(new(Caller), false)
}
