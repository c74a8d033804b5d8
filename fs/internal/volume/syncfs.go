package volume

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/qos"
)

// unsyncedFiles is what a volume has written to a backing and not synced. A few files are known by
// number. For more, syncing each would take longer than syncing the backing's whole file system.
type unsyncedFiles struct {
	mu     sync.Mutex
	inodes map[uint64]bool
	// Writes to other files are only counted. They are durable once covered has reached others.
	others, covered uint64
}

// addLocked follows a change of n's data. The caller holds n.mu.
func (u *unsyncedFiles) addLocked(n *node) {
	if n.listed {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if n.listed = len(u.inodes) < filesPerSync; !n.listed {
		u.others++
	} else if u.inodes == nil {
		u.inodes = map[uint64]bool{n.inode: true}
	} else {
		u.inodes[n.inode] = true
	}
}

func (u *unsyncedFiles) removeLocked(n *node) {
	u.mu.Lock()
	defer u.mu.Unlock()
	n.listed = false
	delete(u.inodes, n.inode)
}

// list returns the known files, and the count of other writes if any of those is not durable.
func (u *unsyncedFiles) list() (inodes []uint64, others uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.others > u.covered {
		others = u.others
	}
	return slices.Collect(maps.Keys(u.inodes)), others
}

func (u *unsyncedFiles) cover(others uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.covered = max(u.covered, others)
}

func (u *unsyncedFiles) clear() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.inodes, u.covered = nil, u.others
}

func (u *unsyncedFiles) empty() bool {
	inodes, others := u.list()
	return len(inodes) == 0 && others == 0
}

// Sync is syncfs(2): it makes durable all that was written, stored to a mapping or changed before the
// call. Data that failed to reach a device earlier is for TakeFailure to report.
func (v *Volume) Sync(c *Caller) error {
	err := v.WriteBackMappings(c)
	// A file that is being moved may change sites under the look at each, or count on its copy already.
	v.mu.Lock()
	moving := slices.Collect(maps.Keys(v.moves))
	v.mu.Unlock()
	for _, n := range v.holdAll(moving) {
		if s, goals := n.currentSite(), []syncGoal{n.syncGoal()}; s != nil {
			err = cmp.Or(err, v.whileResponsive(c, s, func() error { return v.syncData(new(Caller), goals, qos.Work{Kind: qos.Sync}) }))
		}
		v.release(c, n)
	}
	for _, s := range *v.sites.Load() {
		if !s.unsynced.empty() && !s.lost.Load() { // what a lost site had is a failure already
			err = cmp.Or(err, v.whileResponsive(c, s, s.syncAll))
		}
	}
	return cmp.Or(v.commit(c, true), err)
}

// WriteBackMappings returns once the data files hold all that has been stored to mappings so far.
func (v *Volume) WriteBackMappings(c *Caller) error { return v.writeBack(c, v.openNodes()...) }

func (v *Volume) openNodes() []*node {
	v.openMu.RLock()
	defer v.openMu.RUnlock()
	return slices.Collect(maps.Values(v.open))
}

// holdAll holds those of the inodes that still exist.
func (v *Volume) holdAll(inodes []uint64) (nodes []*node) {
	for _, inode := range inodes {
		if n, err := v.hold(inode); err == nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (s *site) syncAll() error {
	v, c, work := s.volume, new(Caller), qos.Work{Kind: qos.Sync}
	v.account.Hold()
	defer v.account.Release()
	started := time.Now()
	inodes, others := s.unsynced.list()
	var goals []syncGoal
	for _, n := range v.holdAll(inodes) {
		defer v.release(c, n)
		goals = append(goals, n.syncGoal())
	}
	if others == 0 {
		return v.syncData(c, goals, work)
	}
	if err := s.dirty.flushAll(c); err != nil {
		return err
	}
	err := s.inTurn(c, s.queue, work, func() error { return errors.Join(step.Reach("data.sync"), s.disk.Dir.SyncFileSystem()) })
	if err != nil {
		return fmt.Errorf("cannot sync backing %q: %w", s.disk.Name, err)
	}
	s.unsynced.cover(others)
	s.noteDurable(started)
	// Each file's own sync must still hear from the backing whether its data failed, so none counts as synced.
	for _, g := range goals {
		g.node.mu.Lock()
		if g.node.writes == g.writes {
			s.unsynced.removeLocked(g.node)
		}
		g.node.mu.Unlock()
	}
	return nil
}

// whileResponsive does f, and waits for it however slow that is, unless the site stops answering.
func (v *Volume) whileResponsive(c *Caller, s *site, f func() error) error {
	unresponsive := func() error {
		if s.responsive() {
			return nil
		}
		return s.unanswering()
	}
	if err := unresponsive(); err != nil {
		return err
	}
	return v.awaitResult(c, v.aside(f), unresponsive)
}

func (s *site) unanswering() error {
	return fmt.Errorf("backing %q does not answer: %w", s.disk.Name, syscall.EIO)
}
