package volume

import (
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/qos"
)

// A barrier holds back the commit of a rename until the file that replaces another is durable,
// so that a crash leaves the old contents or the new, and never an empty file.
type barrier struct {
	replacement *node // held
	replaced    uint64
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
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = v.syncData(new(Caller), goals, qos.Work{Kind: qos.Sync}) // each goal is checked below
	}()
	v.awaitGoals(done, goals)
	for i, b := range barriers {
		if !goals[i].reached() || b.replacement.failed() {
			v.mu.Lock()
			v.spared[b.replaced] = true
			v.mu.Unlock()
		}
		// Releasing may drop the node, which may wait for the commit that is under way.
		if n := b.replacement; !v.tasks.spawn(func() { v.release(new(Caller), n) }) {
			n.users.Add(-1)
		}
	}
}

// sparedMark, as the value of an orphan's or a garbage key, keeps the data from deletion past a restart.
var sparedMark = []byte{1}

// markSpared puts that mark on the changes that would condemn what a failed barrier has spared.
func (v *Volume) markSpared(changes []meta.Change) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.spared) == 0 {
		return
	}
	orphans, garbage := v.keys.All(meta.OrphanKind), v.keys.All(meta.GarbageKind)
	for i, c := range changes {
		if !c.Delete && (strings.HasPrefix(c.Key, orphans) || strings.HasPrefix(c.Key, garbage)) && v.spared[meta.KeyInode(c.Key)] {
			changes[i].Value = sparedMark
		}
	}
}

// awaitGoals waits until done is closed, or every goal left is on a backing that does not answer.
func (v *Volume) awaitGoals(done <-chan struct{}, goals []syncGoal) {
	ticker := time.NewTicker(patience)
	defer ticker.Stop()
	for hopeful := true; hopeful; {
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
