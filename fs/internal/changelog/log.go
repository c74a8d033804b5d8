package changelog

import (
	"sync"
	"sync/atomic"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const (
	// A batch is due a commit at dueBytes. At crowdedBytes further changes should wait for that.
	dueBytes     = 2 << 20
	crowdedBytes = 8 << 20
)

// A Log is safe for concurrent use. Its first batch is number 1.
//
// Appending never fails. A record that cannot be written is missing, and so are the later ones of
// its batch; their owner must see to a commit instead.
type Log struct {
	id      uint64
	missing atomic.Uint64
	used    atomic.Int64 // of the open batch
	cramped atomic.Bool  // the file could not be given room for the next record

	named bool // the file's entry is durable; Sync's own

	mu       sync.Mutex // held from Begin to End
	file     file
	batch    uint64
	position Position
	seed     uint32
	record   []byte
	err      error
}

// A Position is a record's number, from 1 on, over all batches.
type Position = uint64

// Create starts a log in place of any file at path. id must differ from that of every earlier one.
func Create(path string, id uint64) *Log {
	l := &Log{id: id, file: file{path: path}}
	l.startLocked(1)
	return l
}

func (l *Log) startLocked(batch uint64) {
	l.batch, l.seed = batch, seedOf(l.id, batch)
	l.used.Store(0)
	l.makeRoomLocked()
}

// makeRoomLocked allocates ahead, so that a full disk is known before a change is made.
func (l *Log) makeRoomLocked() {
	const ahead = 8 << 10
	l.cramped.Store(l.file.allocate(l.batch, l.used.Load()+ahead) != nil)
}

// ID is what Create was given.
func (l *Log) ID() uint64 { return l.id }

// Due reports whether the open batch is large enough to be committed at once.
func (l *Log) Due() bool { return l.used.Load() >= dueBytes }

// Crowded reports whether the open batch should be committed before more is added.
func (l *Log) Crowded() bool { return l.used.Load() >= crowdedBytes || l.cramped.Load() }

// Missing is the last batch that lacks a record, or 0. Until it is committed, no later record counts.
func (l *Log) Missing() uint64 { return l.missing.Load() }

// Err is why that record is missing.
func (l *Log) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// Begin starts a record, and keeps all others waiting until End or Abandon.
func (l *Log) Begin(kind Kind) Position {
	l.mu.Lock()
	l.beginLocked(kind)
	return l.position + 1
}

func (l *Log) beginLocked(kind Kind) {
	l.record = append(append(l.record[:0], make([]byte, headerBytes)...), byte(kind))
}

// Add puts a change in the record that has been begun.
func (l *Log) Add(c meta.Change) { l.record = appendChange(l.record, c) }

// AddBarrier puts a barrier in the record that has been begun.
func (l *Log) AddBarrier(b Barrier) { l.record = appendBarrier(l.record, b) }

// End appends the record.
func (l *Log) End() {
	defer l.mu.Unlock()
	l.appendLocked()
}

// Abandon drops the record.
func (l *Log) Abandon() { l.mu.Unlock() }

func (l *Log) appendLocked() {
	if l.position++; l.missing.Load() == l.batch {
		return
	}
	finish(l.record, l.seed)
	if err := l.file.write(l.batch, l.used.Load(), l.record); err != nil {
		l.err = err
		l.missing.Store(l.batch)
		return
	}
	l.used.Add(int64(len(l.record)))
	l.makeRoomLocked()
}

// Seal ends the open batch and starts the next, which takes the place of the one before last. That
// must have been committed.
func (l *Log) Seal() (end Position) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.beginLocked(endOfBatch)
	l.appendLocked()
	l.startLocked(l.batch + 1)
	return l.position
}

// Sync makes the records so far durable, or else the open batch Missing. Call it from one goroutine at a time.
func (l *Log) Sync() (end Position) {
	l.mu.Lock()
	end, open := l.position, l.file.open
	l.mu.Unlock()
	err := syncFile(open, !l.named)
	if l.named = l.named || err == nil; err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.err = err
		l.missing.Store(l.batch)
	}
	return end
}

// Committed says that the last sealed batch is. A log that has gone quiet gives its space back then.
func (l *Log) Committed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.used.Load() == 0 {
		l.file.shrink()
	}
}

// Close leaves the file as it is. Later records are missing.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.file.close()
}
