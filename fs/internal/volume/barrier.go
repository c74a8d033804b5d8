package volume

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/qos"
)

// A barrier holds back the commit of a rename until the file that replaces another is durable,
// so that a crash leaves the old contents or the new, and never an empty file.
type barrier struct {
	replacement *node // held
	replaced    uint64
}

// addBarrierLocked is part of an operation that puts a file in place of another.
func (v *Volume) addBarrierLocked(replacement *node, replaced uint64) {
	if replacement.syncGoal().reached() {
		return
	}
	replacement.users.Add(1)
	v.barriers = append(v.barriers, barrier{replacement, replaced})
	replacement.mu.Lock()
	s := replacement.site
	logged := changelog.Barrier{
		Backing: s.disk.ID, Replaced: replaced, Replacement: replacement.inode,
		Size: replacement.Size, Used: replacement.Used, Written: replacement.written,
	}
	replacement.mu.Unlock()
	if s.responsive() && !replacement.failed() {
		logged.Cache = s.disk.Condition().Cache
	}
	v.changes.AddBarrier(logged)
}

// clearBarriers syncs the replacements. Where that fails or hangs the commit goes on all the
// same, since other files must not suffer; the replaced data is then set aside and not deleted.
func (v *Volume) clearBarriers(barriers []barrier) {
	if len(barriers) == 0 {
		return
	}
	goals := make([]syncGoal, len(barriers))
	for i, b := range barriers {
		goals[i] = b.replacement.syncGoal()
	}
	v.awaitGoals(v.aside(func() error { return v.syncData(new(Caller), goals, qos.Work{Kind: qos.Sync}) }), goals)
	for i, b := range barriers {
		if !goals[i].reached() || b.replacement.failed() {
			v.mu.Lock()
			v.spared[b.replaced] = true
			v.mu.Unlock()
		}
		// Releasing may drop the node, which may wait for the commit that is under way.
		if n := b.replacement; !v.spawn(func() { v.release(new(Caller), n) }) {
			n.users.Add(-1)
		}
	}
}

// sparedMark, as the value of an orphan's or a garbage key, keeps the data from deletion past a restart.
var sparedMark = []byte{1}

// markSpared puts that mark on the changes that would condemn what a failed barrier has spared.
func markSpared(changes []meta.Change, spared map[uint64]bool) {
	if len(spared) == 0 {
		return
	}
	for i, c := range changes {
		_, kind, _ := meta.ParseKey(c.Key)
		if !c.Delete && (kind == meta.OrphanKind || kind == meta.GarbageKind) && spared[meta.KeyInode(c.Key)] {
			changes[i].Value = sparedMark
		}
	}
}

// awaitGoals waits until the sync is done, or every goal left is on a backing that does not answer.
func (v *Volume) awaitGoals(done <-chan error, goals []syncGoal) {
	ticker := time.NewTicker(patience)
	defer ticker.Stop()
	for hopeful := true; hopeful && v.Fault() == nil; {
		select {
		case <-done:
			return
		case <-ticker.C:
		}
		hopeful = false
		for _, g := range goals {
			hopeful = hopeful || !g.reached() && g.node.currentSite().responsive()
		}
	}
}
