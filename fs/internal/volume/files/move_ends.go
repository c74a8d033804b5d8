package files

import (
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// These are a mover's methods as the source and the target of its copy.

func (m *mover) Check() error {
	switch v := m.file.set; {
	case v.Tree.Unreachable(m.file.Node):
		return ErrNotFound
	case v.tasks.Gone(m.caller):
		return syscall.EINTR
	case m.source.down.Load() || m.target.down.Load():
		return syscall.EIO
	}
	return nil
}

func (m *mover) Use(do func(*backing.File) error) error {
	if err := m.file.lockShared(m.source); err != nil {
		return err
	}
	defer m.file.io.RUnlock()
	return do(m.file.data)
}

func (m *mover) Shape() (size int64, sparse bool) { return m.file.shape() }

func (m *mover) Fail(err error) { m.file.fail(err) }

func (m *mover) InTurn(r extent.Range, do func() error) error {
	return m.inTurn(m.caller, m.source, m.urgent, learn.Read, r, do)
}

func (m *mover) Read(p []byte, off int64) (int, error) {
	direct := m.source.disk.Real() && !m.source.hasDirty(m.file, extent.Range{Start: off, End: off + int64(len(p))})
	return m.file.readData(m.source, p, off, direct)
}

func (m *mover) Flush(r extent.Range, awaited bool) error {
	return m.inTurn(task.Daemon(), m.target, m.urgent || awaited, learn.Write, r, func() error {
		if !m.target.disk.Real() {
			return nil
		}
		return m.copy.File.Flush(r.Start, r.Len())
	})
}

// inTurn does a transfer in the volume's own time, or else in time that no promise needs.
func (m *mover) inTurn(c *task.Caller, s *site, own bool, op learn.Op, r extent.Range, do func() error) error {
	queue := s.disk.Mover
	if own {
		queue = s.queue
	}
	m.file.Lock()
	work := m.file.workLocked(op, r)
	m.file.Unlock()
	work.Purpose = qos.Extra
	return s.inTurn(c, queue, work, func() error {
		err := do()
		if err == nil && s.disk.Real() {
			c.Turn.EmptyCacheIfDue(func() { err = s.disk.Dir.FlushDevice() })
		}
		return err
	})
}
