package volume

import (
	"cmp"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/qos"
)

// Move puts a regular file's data on another backing while programs go on using it. progress, if
// not nil, hears how many bytes have been copied.
//
// The steps, each durable before the next, are: condemn the copy; copy, while every change goes
// to both files; sync the copy; commit the placement, which condemns the source instead; switch;
// delete the source. So a crash at any point leaves one whole file and one condemned one.
func (v *Volume) Move(c *Caller, inode uint64, to *disk.Disk, progress func(bytes int64)) error {
	n, err := v.hold(inode)
	if errors.Is(err, syscall.ENOENT) {
		return ErrNotFound
	} else if err != nil {
		return err
	}
	defer v.release(new(Caller), n)
	if a := n.attr(); !a.IsRegular() {
		return errors.New("only regular files have data to move")
	}
	done, err := v.claimMove(c, n)
	if err != nil {
		return err
	}
	defer done()
	return v.move(c, n, v.site(to.ID), false, progress)
}

// claimMove waits until no other move has n.
func (v *Volume) claimMove(c *Caller, n *node) (done func(), err error) {
	if !v.tasks.begin() {
		return nil, syscall.EINTR
	}
	for {
		v.mu.Lock()
		other := v.moves[n.inode]
		if other == nil {
			ended := make(chan struct{})
			v.moves[n.inode] = ended
			v.mu.Unlock()
			return func() {
				v.mu.Lock()
				delete(v.moves, n.inode)
				v.mu.Unlock()
				close(ended)
				v.tasks.end()
			}, nil
		}
		v.mu.Unlock()
		if err := v.await(c, other); err != nil {
			v.tasks.end()
			return nil, err
		}
	}
}

// move is Move for a caller that has claimed n. An urgent move runs in the volume's own time.
func (v *Volume) move(c *Caller, n *node, target *site, urgent bool, progress func(int64)) error {
	if err := target.unfit(); err != nil && n.currentSite() != target {
		return err
	}
	source, err := v.createData(n, target) // an empty file just starts there
	if err != nil || source == target {
		return err
	}
	if source.lost.Load() {
		return source.unfit()
	}
	if !target.disk.Arrive() {
		return fmt.Errorf("backing %q is being removed; choose another", target.disk.Name)
	}
	defer target.disk.Arrived()
	m := &move{node: n, source: source, target: target, caller: c, urgent: urgent, progress: progress, claimed: n.attr().Used}
	if !m.claimSpace() {
		return m.noRoom()
	}
	if err := m.prepare(); err != nil {
		m.rollBack()
		switch {
		case full(err):
			return m.noRoom()
		case errors.Is(err, syscall.EIO) && (source.lost.Load() || target.lost.Load()):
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
	case s.lost.Load():
		return fmt.Errorf("backing %q has just come back and is being checked; try again", s.disk.Name)
	}
	return nil
}

func (m *move) claimSpace() bool {
	d := m.target.disk
	if m.claimed > d.Free() {
		_ = m.source.volume.settle(m.caller) // garbage may be all that is in the way
		d.Check()
	}
	return m.claimed <= d.Free() && d.Claim(m.claimed)
}

func (m *move) noRoom() error {
	return fmt.Errorf("backing %q %w for a file of %d MiB; free some space there, or choose another",
		m.target.disk.Name, ErrNoSpace, (m.claimed+1<<20-1)>>20)
}

// prepare makes a whole and durable copy that changes keep up to date.
func (m *move) prepare() error {
	steps := [...]struct {
		label string
		run   func() error
	}{
		{"move.intent", m.recordIntent},
		{"move.create", m.startMirror},
		{"move.allocate", m.allocate},
		{"move.copy", m.copyData},
		{"move.converge", m.converge},
		{"move.sync", m.syncCopy},
		{"move.place", m.place},
	}
	for _, s := range steps {
		if err := errors.Join(step.Reach(s.label), m.check()); err != nil {
			return err
		}
		if err := s.run(); err != nil {
			return err
		}
	}
	return nil
}

// check says why the move should stop, or returns nil.
func (m *move) check() error {
	v, n := m.source.volume, m.node
	v.mu.Lock()
	deleted := v.orphans[n.inode] != nil && v.lookups[n.inode] == 0
	v.mu.Unlock()
	switch {
	case deleted:
		return ErrNotFound
	case v.gone(m.caller):
		return syscall.EINTR
	case m.source.lost.Load() || m.target.lost.Load():
		return syscall.EIO
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.err
}

func (m *move) recordIntent() error {
	v := m.source.volume
	m.target.reprieve(m.node.inode)
	if err := v.apply(m.caller, meta.Change{Key: v.keys.Garbage(m.node.inode, m.target.disk.ID)}); err != nil {
		return err
	}
	return v.commit(m.caller, false)
}

func (m *move) startMirror() (err error) {
	v, n := m.source.volume, m.node
	if err := m.target.disk.Dir.Remove(m.target.id(n)); err != nil { // the leftover of an earlier move
		return err
	}
	if m.copy, err = m.target.createFile(n); err != nil {
		return err
	}
	if err := v.seize(n, m.source); err != nil {
		return err
	}
	defer n.io.Unlock()
	if err := cmp.Or(v.checkLength(n, m.source), n.intact()); err != nil {
		return err
	}
	m.size = n.size()
	if err := m.copy.Truncate(m.size); err != nil {
		return err
	}
	n.move.Store(m)
	return nil
}

func (m *move) syncCopy() error {
	return m.target.inTurn(m.caller, m.target.queue, qos.Work{Kind: qos.Sync}, func() error {
		m.setLimit(0)
		m.syncBoth.Store(true)
		if err := m.mirrorSync(); err != nil {
			return err
		}
		return m.target.disk.Dir.SyncEntries(m.target.id(m.node))
	})
}

// place puts the new placement in the open batch. From then on there is no going back.
func (m *move) place() error {
	v, n := m.source.volume, m.node
	m.syncMu.Lock() // no sync of the copy has an error yet to note
	v.mu.Lock()
	defer v.end()
	defer m.syncMu.Unlock() // before end, which may wait for a commit that syncs the file
	m.mu.Lock()
	err := m.err
	m.placed = err == nil
	m.mu.Unlock()
	if err != nil {
		return err
	}
	v.deleteLocked(v.keys.Garbage(n.inode, m.target.disk.ID))
	v.setLocked(v.keys.Garbage(n.inode, m.source.disk.ID), nil)
	v.updateLocked(n, func(r *meta.Inode) {
		r.Backing = m.target.disk.ID
		r.Flags |= meta.Anchored
		n.vitalBatch = v.committer.open // only the copy's entry is known to be durable
	})
	m.target.changed.Store(true)
	return nil
}

// finish waits for the placement to be durable, while both files still get every change.
func (m *move) finish() error {
	v, n, daemon := m.source.volume, m.node, new(Caller)
	for errors.Join(step.Reach("move.commit"), v.commit(daemon, false)) != nil {
		if v.closing.Load() { // either file may turn out to be the one; the next start will know
			v.mu.Lock()
			v.tainted = true
			v.mu.Unlock()
			m.stopMirror()
			return syscall.EINTR
		}
		time.Sleep(patience)
	}
	_ = step.Reach("move.switch") // only a crash can stop it here
	used := m.switchFiles()
	m.source.dirty.discard(n, everything)
	m.source.condemn(m.source.doom(n.inode, used))
	if step.Reach("move.delete") == nil && m.source.responsive() {
		m.source.reap(m.caller) // if it cannot, the reaper will
	}
	return nil
}

func (m *move) switchFiles() (used int64) {
	v, n := m.source.volume, m.node
	n.io.Lock()
	defer n.io.Unlock()
	n.move.Store(nil)
	v.setFile(n, m.copy)
	for _, r := range m.dirty.Ranges() {
		m.target.dirty.add(n, r)
	}
	// The two file systems may count holes differently. If a change failed on the copy since the
	// placement, that may also be the shorter.
	if sparse := n.attr().Flags&meta.Sparse != 0; sparse || m.err != nil {
		defer v.remeasure(n, m.target, true, 0) //nolint:errcheck // the count is then a little off
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	v.setLostLocked(n, false) // whatever became of the source, the copy was whole before
	m.source.unsynced.removeLocked(n)
	if n.site = m.target; n.writes > n.synced {
		m.target.unsynced.addLocked(n)
	}
	m.source.bytes.Add(-n.Used)
	m.source.files.Add(-1)
	m.target.bytes.Add(n.Used)
	m.target.files.Add(1)
	m.target.disk.Used.Add(n.Used - m.claimed)
	return n.Used
}

func (m *move) stopMirror() {
	m.setLimit(0)
	m.node.io.Lock()
	m.node.move.Store(nil)
	m.node.io.Unlock()
	if m.copy != nil {
		m.copy.Close()
	}
}

func (m *move) rollBack() {
	m.stopMirror()
	m.target.condemn(m.target.doom(m.node.inode, m.claimed))
	if m.target.responsive() {
		m.target.reap(new(Caller))
	}
}
