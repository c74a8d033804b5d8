package volume

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
)

// A move is one file on its way to another backing. While it is the file's move, every change to
// the source is repeated on the copy, so the copier passes over the file once however busy it is,
// and the switch has nothing left to do.
type move struct {
	node           *node
	source, target *site
	caller         *Caller
	urgent         bool
	progress       func(bytes int64)
	claimed        int64 // on the target
	size           int64 // when the mirror began; what lies past it came through the mirror
	copy           *backing.File

	syncBoth atomic.Bool // the copy may become the file, so a program's fsync covers it too
	syncMu   sync.Mutex  // held from a sync of the copy until its error is noted

	mu      sync.Mutex
	busy    []extent.Range // being copied or written
	dirty   extent.Set     // of the copy
	limit   time.Duration  // writers wait while flushing dirty would take longer; 0 for no limit
	changed signal
	err     error
	placed  bool
}

// lock keeps the copier and other writers off r, so that both files end up with the same bytes.
// Whoever holds such a lock has had its turn, and is only waiting for the device.
func (m *move) lock(r extent.Range) extent.Range {
	m.mu.Lock()
	defer m.mu.Unlock()
	for slices.ContainsFunc(m.busy, r.Overlaps) {
		changed := m.changed.next()
		m.mu.Unlock()
		<-changed
		m.mu.Lock()
	}
	m.busy = append(m.busy, r)
	return r
}

func (m *move) unlock(r extent.Range) {
	m.mu.Lock()
	defer m.mu.Unlock()
	i := slices.Index(m.busy, r)
	m.busy = slices.Delete(m.busy, i, i+1)
	m.changed.broadcast()
}

// fail notes an error on the copy. Until the placement it only ends the move, and nil is
// returned; after it the copy is the file, and the error is the program's.
func (m *move) fail(err error) error {
	if err == nil {
		return nil
	}
	m.mu.Lock()
	placed := m.placed
	if m.err == nil {
		m.err = err
	}
	m.mu.Unlock()
	if !placed {
		return nil
	}
	m.node.fail(err)
	return err
}

func (m *move) mirrorWrite(p []byte, off int64) error {
	_, err := m.copy.WriteAt(p, off, false)
	m.mu.Lock()
	m.dirty.Add(extent.Range{Start: off, End: off + int64(len(p))}.Widen(backing.PageSize))
	m.mu.Unlock()
	return m.fail(err)
}

func (m *move) mirrorSync() error {
	if !m.syncBoth.Load() {
		return nil
	}
	m.syncMu.Lock()
	defer m.syncMu.Unlock()
	return m.fail(m.copy.Sync())
}

// backlogLocked is how long the target would take to flush what the copy has dirty.
func (m *move) backlogLocked() time.Duration {
	return tariffOf(m.target.disk.Traits, dirtyBudget).price(&m.dirty)
}

// admit holds a writer back while the move is trying to catch up with it.
func (m *move) admit(c *Caller) error {
	return m.source.volume.awaitCondition(c, &m.mu, &m.changed, func() bool { return m.limit == 0 || m.backlogLocked() <= m.limit })
}

func (m *move) setLimit(limit time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.limit = limit
	m.changed.broadcast()
}
