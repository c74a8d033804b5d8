package files

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/move"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
	"github.com/vsdfs/vsdfs/qos"
)

// Errors that callers outside the kernel may want to tell apart.
var (
	ErrNotFound = errors.New("no such file")
	ErrNoSpace  = errors.New("has no room")
)

// moves lets a file have one move at a time.
type moves struct {
	mu      sync.Mutex               // guards byInode
	byInode map[uint64]chan struct{} // closed when the inode's move ends
}

func (m *moves) inodes() []uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.byInode))
}

// Move puts a regular file's data on another backing while programs go on using it. progress, if
// not nil, hears how many bytes have been copied.
//
// The steps, each durable before the next, are: call the copy garbage; copy, while every change goes
// to both files; sync the copy; commit the placement, which calls the source garbage instead; switch;
// delete the source. So a crash at any point leaves one whole file and one that is to be deleted.
func (v *Set) Move(c *task.Caller, inode uint64, to *disk.Disk, progress func(bytes int64)) error {
	f, err := v.hold(inode)
	switch {
	case errors.Is(err, syscall.ENOENT):
		return ErrNotFound
	case errors.Is(err, syscall.EISDIR), errors.Is(err, syscall.EINVAL):
		return errors.New("only regular files have data to move")
	case err != nil:
		return err
	}
	defer f.release(task.Daemon())
	done, err := f.beginMove(c)
	if err != nil {
		return err
	}
	defer done()
	return f.moveTo(c, v.site(to.ID), false, progress)
}

// beginMove waits until no other move has f.
func (f *File) beginMove(c *task.Caller) (done func(), err error) {
	m, tasks := &f.set.moves, f.set.tasks
	for {
		m.mu.Lock()
		other := m.byInode[f.Number]
		if other == nil {
			break
		}
		m.mu.Unlock()
		if err := tasks.Await(c, other); err != nil {
			return nil, err
		}
	}
	defer m.mu.Unlock()
	if !tasks.Begin() {
		return nil, syscall.EINTR
	}
	m.byInode[f.Number] = make(chan struct{})
	return func() {
		defer tasks.End()
		m.mu.Lock()
		defer m.mu.Unlock()
		close(m.byInode[f.Number])
		delete(m.byInode, f.Number)
	}, nil
}

// A mover takes one file from one site to another. It is its copy's move.Source and move.Target.
type mover struct {
	file           *File
	source, target *site
	caller         *task.Caller
	urgent         bool  // it runs in the volume's own time
	claimed        int64 // on the target
	copy           move.Copy
}

// moveTo is Move for a caller that has claimed f.
func (f *File) moveTo(c *task.Caller, target *site, urgent bool, progress func(int64)) error {
	if err := target.unfit(); err != nil && f.currentSite() != target {
		return err
	}
	source, err := f.createData(target) // an empty file just starts there
	if err != nil || source == target {
		return err
	}
	if source.down.Load() {
		return source.unfit()
	}
	if !target.disk.Arrive() {
		return fmt.Errorf("backing %q is being removed; choose another", target.disk.Name)
	}
	defer target.disk.Arrived()
	m := &mover{file: f, source: source, target: target, caller: c, urgent: urgent, claimed: f.Attr().Used}
	m.copy.Config = move.Config{
		Source: m, Target: m, Tasks: f.set.tasks,
		Tariff: writebehind.TariffOf(target.disk.Traits), ReadBytes: source.disk.RunBytes(), FlushBytes: target.disk.RunBytes(),
	}
	if !m.claimSpace() {
		return m.noRoom()
	}
	if err := m.prepare(progress); err != nil {
		m.rollBack()
		switch {
		case full(err):
			return m.noRoom()
		case errors.Is(err, syscall.EIO) && (source.down.Load() || target.down.Load()):
			return errors.Join(source.unfit(), target.unfit())
		}
		return err
	}
	return m.finish()
}

// unfit says why the site cannot be written to, or returns nil.
func (s *site) unfit() error {
	switch c := s.disk.Condition(); {
	case c.Health != disk.OK && c.Health != disk.Full:
		return errors.New(c.Problem)
	case s.down.Load():
		return fmt.Errorf("backing %q has just come back and is being checked; try again", s.disk.Name)
	}
	return nil
}

func (m *mover) claimSpace() bool {
	d := m.target.disk
	if m.claimed > d.Free() {
		m.file.set.reclaimSpace(m.caller) // garbage may be all that is in the way
		d.Check()
	}
	return m.claimed <= d.Free() && d.Claim(m.claimed)
}

func (m *mover) noRoom() error {
	return fmt.Errorf("backing %q %w for a file of %d MiB; free some space there, or choose another",
		m.target.disk.Name, ErrNoSpace, (m.claimed+1<<20-1)>>20)
}

// prepare makes a whole and durable copy that changes keep up to date, and puts its placement in the open batch.
func (m *mover) prepare(progress func(int64)) error {
	steps := [...]struct {
		label string
		run   func() error
	}{
		{"move.intent", m.recordIntent},
		{"move.create", m.startCopy},
		{"move.allocate", m.copy.Allocate},
		{"move.copy", func() error { return m.copy.Transfer(progress) }},
		{"move.check", func() error { return m.onWholeSource(func() error { return nil }) }}, // what looked like its end may have been a cut
		{"move.converge", func() error { return m.copy.Converge(m.urgent) }},
		{"move.sync", m.syncCopy},
		{"move.place", m.recordPlacement},
	}
	for _, s := range steps {
		if err := errors.Join(step.Reach(s.label), m.copy.Check()); err != nil {
			return err
		}
		if err := s.run(); err != nil {
			return err
		}
	}
	return nil
}

func (m *mover) recordIntent() error {
	commits := m.file.set.commits
	m.target.keepGarbage(m.file.Number)
	if err := commits.Apply(m.caller, meta.Change{Key: m.target.garbageKey(m.file.Number)}); err != nil {
		return err
	}
	return commits.Commit(m.caller, false)
}

// onWholeSource calls do with the source locked against all I/O, unless that has been cut short.
func (m *mover) onWholeSource(do func() error) error {
	f := m.file
	if err := f.lockAlone(m.source); err != nil {
		return err
	}
	defer f.io.Unlock()
	if err := cmp.Or(f.checkLength(m.source), f.intact()); err != nil {
		return err
	}
	return do()
}

func (m *mover) startCopy() (err error) {
	if err := m.target.disk.Dir.Remove(m.target.id(m.file)); err != nil { // the leftover of an earlier move
		return err
	}
	if m.copy.File, err = m.target.createFile(m.file); err != nil {
		return err
	}
	return m.onWholeSource(func() error {
		m.copy.Size = m.file.size()
		err := m.copy.File.Truncate(m.copy.Size)
		if err == nil {
			m.file.move.Store(&m.copy)
		}
		return err
	})
}

func (m *mover) syncCopy() error {
	return m.target.inTurn(m.caller, m.target.queue, qos.Work{Kind: qos.Sync, Purpose: qos.Extra}, func() error {
		if err := m.copy.Sync(); err != nil {
			return err
		}
		return m.target.disk.Dir.SyncEntries(m.target.id(m.file))
	})
}

func (m *mover) recordPlacement() error {
	f, commits := m.file, m.file.set.commits
	if err := m.copy.Adopt(); err != nil {
		return err
	}
	commits.Lock() // Begin could fail, and there is no going back
	defer commits.End()
	commits.DeleteLocked(m.target.garbageKey(f.Number))
	commits.SetLocked(m.source.garbageKey(f.Number), nil)
	commits.UpdateLocked(&f.Record, func() {
		f.Backing = m.target.disk.ID
		f.Flags |= meta.Anchored
		f.MarkVital() // only the copy's entry is known to be durable
	})
	m.target.changed.Store(true)
	return nil
}

// finish waits for the placement to be durable, while both files still get every change.
func (m *mover) finish() error {
	f, v := m.file, m.file.set
	for errors.Join(step.Reach("move.commit"), v.commits.Commit(task.Daemon(), false)) != nil {
		if v.tasks.Closing() { // either file may turn out to be the one; the next start will know
			v.commits.Taint()
			m.stopCopy()
			return syscall.EINTR
		}
		time.Sleep(task.Patience)
	}
	_ = step.Reach("move.switch") // only a crash can stop it here
	used := m.switchFiles()
	m.source.dirty.Discard(f, everything)
	m.source.queueGarbage(m.source.countGarbage(f.Number, used))
	if step.Reach("move.delete") == nil && m.source.responsive() {
		m.source.deleteGarbage(m.caller) // if it cannot, that is tried again in the background
	}
	return nil
}

func (m *mover) switchFiles() (used int64) {
	f := m.file
	f.io.Lock()
	defer f.io.Unlock()
	f.move.Store(nil)
	f.setData(m.copy.File)
	dirty, err := m.copy.State()
	for _, r := range dirty {
		m.target.dirty.Add(f, r)
	}
	// The two file systems may count holes differently. If a change failed on the copy since the
	// placement, that may also be the shorter.
	if _, sparse := f.shape(); sparse || err != nil {
		defer f.remeasure(m.target, true, 0) //nolint:errcheck // the count is then a little off
	}
	f.Lock()
	defer f.Unlock()
	f.setLostLocked(false) // whatever became of the source, the copy was whole before
	m.source.unsynced.removeLocked(f)
	if f.site = m.target; f.writes > f.synced {
		m.target.unsynced.addLocked(f)
	}
	m.source.bytes.Add(-f.Used)
	m.source.files.Add(-1)
	m.target.bytes.Add(f.Used)
	m.target.files.Add(1)
	m.target.disk.Used.Add(f.Used - m.claimed)
	return f.Used
}

func (m *mover) stopCopy() {
	m.copy.SetLimit(0)
	m.file.io.Lock()
	m.file.move.Store(nil)
	m.file.io.Unlock()
	if m.copy.File != nil {
		m.copy.File.Close()
	}
}

func (m *mover) rollBack() {
	m.stopCopy()
	m.target.queueGarbage(m.target.countGarbage(m.file.Number, m.claimed))
	if m.target.responsive() {
		m.target.deleteGarbage(task.Daemon())
	}
}
