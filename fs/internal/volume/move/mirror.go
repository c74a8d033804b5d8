// Package move makes a whole and durable copy of a data file that programs go on using.
//
// Every change to the source is repeated on the copy (mirror.go), so the copier (copy.go) passes over
// the file once however busy it is, and the switch to the copy has nothing left to do.
package move

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
)

// Config is what a copy is handed.
type Config struct {
	Source Source
	Target Target
	Tasks  *task.Group
	File   *backing.File // on the target, as long as the source
	Size   int64         // of the source when the copy began; what lies past it comes through Write
	// Tariff is the target's. ReadBytes and FlushBytes are the most to transfer in one turn on each side.
	Tariff                writebehind.Tariff
	ReadBytes, FlushBytes int64
}

// A Copy is a file on its way to another backing. Call its steps in order: Allocate, Transfer, Converge,
// Sync and Adopt. Its other methods are for the programs that use the file meanwhile.
type Copy struct {
	Config

	syncBoth atomic.Bool // the copy may become the file, so a program's fsync covers it too
	syncing  sync.Mutex  // held from a sync of the copy until its error is noted

	mu      sync.Mutex     // guards the rest
	busy    []extent.Range // being copied or written
	dirty   extent.Set     // of the copy
	limit   time.Duration  // writers wait while flushing dirty would take longer; 0 for no limit
	changed task.Signal
	err     error
	adopted bool
}

// Lock keeps the copier and other writers off r, so that both files end up with the same bytes.
// Whoever holds such a lock has had its turn, and is only waiting for the device.
func (m *Copy) Lock(r extent.Range) extent.Range {
	m.mu.Lock()
	defer m.mu.Unlock()
	for slices.ContainsFunc(m.busy, r.Overlaps) {
		changed := m.changed.Next()
		m.mu.Unlock()
		<-changed
		m.mu.Lock()
	}
	m.busy = append(m.busy, r)
	return r
}

// Unlock ends a Lock.
func (m *Copy) Unlock(r extent.Range) {
	m.mu.Lock()
	defer m.mu.Unlock()
	i := slices.Index(m.busy, r)
	m.busy = slices.Delete(m.busy, i, i+1)
	m.changed.Broadcast()
}

// Fail notes an error on the copy. Until Adopt it only ends the move, and nil is returned; after it
// the copy is the file, and the error is the program's.
func (m *Copy) Fail(err error) error {
	if err == nil {
		return nil
	}
	m.mu.Lock()
	adopted := m.adopted
	if m.err == nil {
		m.err = err
	}
	m.mu.Unlock()
	if !adopted {
		return nil
	}
	m.Source.Fail(err)
	return err
}

// State returns the copy's first error, and the ranges of it that have not been flushed.
func (m *Copy) State() (dirty []extent.Range, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.dirty.Ranges(), m.err
}

// Write repeats a write to the source, whose range is locked.
func (m *Copy) Write(p []byte, off int64) error {
	_, err := m.File.WriteAt(p, off, false)
	m.mu.Lock()
	m.dirty.Add(extent.Range{Start: off, End: off + int64(len(p))}.Widen(backing.PageSize))
	m.mu.Unlock()
	return m.Fail(err)
}

// RepeatSync repeats a sync of the source, once the copy may become the file.
func (m *Copy) RepeatSync() error {
	if !m.syncBoth.Load() {
		return nil
	}
	m.syncing.Lock()
	defer m.syncing.Unlock()
	return m.Fail(m.File.Sync())
}

// Sync makes the copy durable. Call it in a turn on the target.
func (m *Copy) Sync() error {
	m.SetLimit(0)
	m.syncBoth.Store(true)
	return m.RepeatSync()
}

// Adopt makes the copy the file, unless it has had an error. From then on there is no going back.
func (m *Copy) Adopt() error {
	m.syncing.Lock() // no sync of the copy has an error yet to note
	defer m.syncing.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.adopted = m.err == nil
	return m.err
}

// Throttle holds a writer back while the copy is trying to catch up with it.
func (m *Copy) Throttle(c *task.Caller) error {
	return m.Tasks.AwaitCondition(c, &m.mu, &m.changed, func() bool { return m.limit == 0 || m.Tariff.Price(&m.dirty) <= m.limit })
}

// SetLimit has writers wait while flushing the copy would take longer than limit; 0 lets them go.
func (m *Copy) SetLimit(limit time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.limit = limit
	m.changed.Broadcast()
}
