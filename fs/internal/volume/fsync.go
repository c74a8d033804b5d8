package volume

import (
	"errors"
	"slices"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// filesPerSync is how many files share one turn, as they share one commit of the backing's journal.
const filesPerSync = 32

// Fsync makes an open file durable: its data, then its data file's entry, then its record.
func (v *Volume) Fsync(c *Caller, inode, handle uint64, dataOnly bool) error {
	n, err := v.opened(inode)
	if err != nil {
		return err
	}
	v.account.Hold()
	defer v.account.Release()
	goal := n.syncGoal()
	hadData := !goal.reached()
	work := qos.Work{Kind: qos.Sync}
	n.mu.Lock()
	if dataOnly && !n.grown {
		work.Kind = qos.DataSync
	}
	n.mu.Unlock()
	if hadData {
		v.activity.note(inode, learn.Write, 0, false) // a synced log seeks, however sequential its writes
		if err := v.syncData(c, []syncGoal{goal}, work); err != nil {
			return err
		}
	}

	n.mu.Lock()
	batch := n.batch
	if dataOnly {
		batch = n.vitalBatch
	}
	n.mu.Unlock()
	if batch > v.committer.durable.Load() {
		if err := v.commit(c, !hadData); err != nil {
			return err
		}
	}
	return n.report(handle, v.lastHandle.Load())
}

// FsyncDir makes every change of names and attributes so far durable.
func (v *Volume) FsyncDir(c *Caller) error {
	v.account.Hold()
	defer v.account.Release()
	return v.commit(c, true)
}

// A syncGoal is all that had been written to a file at some moment.
type syncGoal struct {
	node   *node
	writes uint64
}

func (n *node) syncGoal() syncGoal {
	n.mu.Lock()
	defer n.mu.Unlock()
	return syncGoal{n, n.writes}
}

// reached reports whether those writes have been synced, with success or with a failure noted, or
// have been deleted.
func (g syncGoal) reached() bool {
	g.node.mu.Lock()
	defer g.node.mu.Unlock()
	return g.node.site == nil || g.node.dropped || g.node.synced >= g.writes
}

// syncData reaches the goals, following files that move meanwhile. The device's errors are noted
// on the files; the error returned says why some goal was not reached.
func (v *Volume) syncData(c *Caller, goals []syncGoal, work qos.Work) (err error) {
	for goals = slices.Clone(goals); ; {
		if goals = slices.DeleteFunc(goals, syncGoal.reached); len(goals) == 0 {
			return err
		}
		// A backing that hangs comes last.
		first := max(slices.IndexFunc(goals, func(g syncGoal) bool { return g.node.currentSite().responsive() }), 0)
		s := goals[first].node.currentSite()
		here := func(g syncGoal) bool { return g.node.currentSite() == s }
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

func (s *site) sync(c *Caller, goals []syncGoal, work qos.Work) error {
	nodes := make([]*node, len(goals))
	for i, g := range goals {
		nodes[i] = g.node
	}
	c.willBlock()
	// When the volume closes there is nobody left to schedule for.
	if s.volume.closing.Load() {
		return s.syncFiles(goals)
	}
	thaw, err := s.dirty.drain(c, nodes)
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

func (s *site) syncFiles(goals []syncGoal) (err error) {
	var synced []syncGoal
	var unanchored []backing.FileID
	for _, g := range goals {
		if g.reached() { // by another thread's sync
			continue
		}
		done, failed := s.syncFile(g.node)
		if failed != nil {
			if !errors.Is(failed, errMoved) {
				err = failed
			}
			continue
		}
		if synced = append(synced, done); !g.node.anchored() {
			unanchored = append(unanchored, s.id(g.node))
		}
	}
	if len(unanchored) > 0 {
		if err := errors.Join(step.Reach("data.anchor"), s.disk.Dir.SyncEntries(unanchored...)); err != nil {
			return err
		}
	}
	for _, g := range synced {
		n := g.node
		n.mu.Lock()
		if n.synced = max(n.synced, g.writes); n.synced == n.writes && n.site == s {
			s.unsynced.removeLocked(n)
		}
		if n.Flags&meta.Anchored == 0 {
			n.Flags |= meta.Anchored
			s.volume.touchLocked(n)
		}
		n.mu.Unlock()
	}
	return err
}

// syncFile syncs n's data file, and returns what that covered.
func (s *site) syncFile(n *node) (syncGoal, error) {
	if err := s.volume.share(n, s); err != nil {
		return syncGoal{}, err
	}
	defer n.io.RUnlock()
	n.mu.Lock()
	covered := syncGoal{n, n.writes}
	n.grown = false
	n.mu.Unlock()

	n.syncing.RLock()
	err := errors.Join(step.Reach("data.sync"), n.file.Sync())
	if m := n.move.Load(); m != nil && err == nil {
		err = m.mirrorSync()
	}
	if err != nil {
		s.volume.log.Error("cannot sync a file", "inode", n.inode, "backing", s.disk.Name, "error", err)
		n.fail(err)
	}
	n.syncing.RUnlock()
	// The kernel may have given our data's error to a flush or a sync that has yet to note it.
	n.syncing.Lock()
	defer n.syncing.Unlock()
	return covered, nil
}
