package volume

import (
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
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
	changes      []meta.Change
	atomic       int
	reservedUpTo uint64
	barriers     []barrier
	condemned    []garbage
}

// begin locks mu for a change, once the open batch has room for it. Unlock with end.
func (v *Volume) begin(c *Caller, grows bool) error {
	if grows && v.host.DB.Low() {
		return syscall.ENOSPC
	}
	for {
		v.mu.Lock()
		changes, bytes := v.journal.Pending()
		if max(changes, len(v.barriers)) < maxBatchChanges && bytes < maxBatchBytes && (!grows || v.nextInode < v.reservedUpTo) {
			return nil
		}
		v.mu.Unlock()
		if err := v.commit(c, false); err != nil {
			return err
		}
	}
}

func (v *Volume) end() {
	changes, bytes := v.journal.Pending()
	v.unlock()
	if changes >= maxBatchChanges/2 || bytes >= maxBatchBytes/2 {
		v.requestCommit(false)
	} else if changes > 0 {
		v.commitSoon()
	}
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
		k.running = v.tasks.spawn(v.runCommits)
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
		return nil
	}
	return v.writeSealed(sync)
}

func (v *Volume) seal(always bool) *batch {
	v.mu.Lock()
	defer v.mu.Unlock()
	k := &v.committer
	k.mu.Lock()
	touched := k.touched
	if pending, _ := v.journal.Pending(); pending+len(touched) == 0 && !always && v.nextInode < v.reservedUpTo {
		k.mu.Unlock()
		return nil
	}
	b := &batch{number: k.open, barriers: v.barriers, condemned: v.condemned}
	k.open, k.touched = k.open+1, nil
	k.mu.Unlock()

	v.barriers, v.condemned = nil, nil
	b.changes = v.journal.Seal()
	b.atomic = len(b.changes) + 1
	for _, n := range touched {
		n.mu.Lock()
		if n.touched = false; !n.dropped {
			b.changes = append(b.changes, meta.Change{Key: v.keys.Of(meta.InodeKind, n.inode), Value: n.Encode()})
		}
		n.mu.Unlock()
	}
	// The counters are taken last, so that they cover every address that those nodes hold.
	counters := v.countersLocked()
	b.reservedUpTo = counters.ReservedInodes
	b.changes = slices.Insert(b.changes, 0, meta.Put(v.keys.All(meta.CountersKind), counters))
	return b
}

func (v *Volume) countersLocked() meta.Counters {
	c := meta.Counters{
		NextInode: v.nextInode, ReservedInodes: max(v.nextInode+inodeReservation, v.unborn[1]),
		NextAddress: v.nextAddress.Load(), Clean: v.clean,
		Inodes: v.inodes.Load(), XattrBytes: v.xattrBytes.Load(), Backings: map[uint32]meta.Footprint{},
	}
	for _, s := range *v.sites.Load() {
		f := meta.Footprint{Bytes: s.bytes.Load(), Files: s.files.Load(), Unswept: s.unswept.Load() && !s.disk.Removed.Load()}
		if f != (meta.Footprint{}) {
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
	v.markSpared(b.changes)
	if err := step.Reach("commit.write"); err != nil {
		return err
	}
	done := v.payForCommit(len(b.changes), sync)
	err := v.host.DB.WriteMany(b.changes, b.atomic)
	done()
	if err != nil {
		return err
	}
	k.sealed = nil
	v.mu.Lock()
	v.journal.Retire()
	v.reservedUpTo = b.reservedUpTo
	k.durable.Store(b.number)
	v.mu.Unlock()
	for _, g := range b.condemned {
		g.site.condemn(g)
	}
	return nil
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
func (v *Volume) Commit() error { return v.commit(new(Caller), false) }
