package volume

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/step"
)

const (
	// lingeringHandles bounds the data files that stay open only because they await a flush.
	lingeringHandles = 1024
	handlesShed      = 8
)

// errMoved says that a file's data is no longer on the site for which the caller got a turn.
var errMoved = errors.New("the file has moved")

// share locks n.io for reading, with the data file open on s. Unlock it unless there is an error.
func (v *Volume) share(n *node, s *site) error {
	for {
		n.io.RLock()
		if n.site == s && n.file != nil && !s.lost.Load() {
			return nil
		}
		n.io.RUnlock()
		if err := v.seize(n, s); err != nil {
			return err
		}
		n.io.Unlock()
	}
}

// seize is like share, but locks n.io for the caller alone.
func (v *Volume) seize(n *node, s *site) (err error) {
	if s.lost.Load() {
		return syscall.EIO
	}
	n.io.Lock()
	n.mu.Lock()
	moved := n.site != s || n.dropped
	n.mu.Unlock()
	if moved {
		err = errMoved
	} else if n.file == nil {
		err = v.openData(n, s)
	}
	if err != nil {
		n.io.Unlock()
	}
	return err
}

func (v *Volume) openData(n *node, s *site) error {
	f, err := s.disk.Dir.OpenFile(s.id(n))
	if errors.Is(err, syscall.ENOENT) {
		v.setLost(n, s, true)
		return s.lossOf(n)
	} else if err != nil {
		return err
	}
	v.setFile(n, f)
	if err = v.checkLength(n, s); err != nil {
		v.setFile(n, nil)
	}
	return err
}

// setFile closes n's data file and gives it another, or none. The caller holds n.io alone.
func (v *Volume) setFile(n *node, f *backing.File) {
	if n.file == f {
		return
	}
	if n.file != nil {
		if err := errors.Join(n.file.Release(), step.Reach("data.close")); err != nil {
			v.log.Error("cannot write a file back", "inode", n.inode, "error", err)
			n.fail(err)
		}
		v.host.handles.Add(-1)
	}
	n.file = f
	v.openMu.Lock()
	if f == nil {
		delete(v.handles, n)
	} else {
		v.handles[n] = true
	}
	v.openMu.Unlock()
	// A volume that opens more than the daemon can afford closes its own, and nobody else's.
	if f != nil && v.host.handles.Add(1) > v.host.MaxHandles {
		v.closeEach(v.someHandles(handlesShed))
	}
}

func (v *Volume) someHandles(limit int) (nodes []*node) {
	v.openMu.RLock()
	defer v.openMu.RUnlock()
	for n := range v.handles {
		if len(nodes) == limit {
			break
		}
		nodes = append(nodes, n)
	}
	return nodes
}

// closeHandles closes the chosen data files, and reports whether none of them was busy.
func (v *Volume) closeHandles(chosen func(*node) bool) (all bool) {
	var nodes []*node
	for _, n := range v.someHandles(-1) {
		if chosen(n) {
			nodes = append(nodes, n)
		}
	}
	return v.closeEach(nodes)
}

func (v *Volume) closeEach(nodes []*node) (all bool) {
	all = true
	for _, n := range nodes {
		if !n.io.TryLock() {
			all = false
			continue
		}
		v.setFile(n, nil)
		n.io.Unlock()
	}
	return all
}

// closeIfIdle closes n's data file if nobody uses it. One that awaits a flush stays open, which
// saves opening it again and keeps ext4 from flushing a truncated file, unscheduled, on close.
func (v *Volume) closeIfIdle(n *node) {
	if n.users.Load() > 0 {
		return
	}
	if n.dirty.Load() > 0 {
		// If it is busy, a flush has it, and will be back here.
		if s := n.currentSite(); s == nil || !s.disk.Real() || v.host.handles.Load() > lingeringHandles {
			v.closeEach([]*node{n})
		}
		return
	}
	n.io.Lock()
	v.setFile(n, nil)
	n.io.Unlock()
}

// ensureData returns the site of n's data. An empty file gets a data file only when it needs one.
func (v *Volume) ensureData(n *node) (*site, error) {
	if s := n.currentSite(); s != nil {
		return s, nil
	}
	home := v.site(v.settings.Load().Home)
	if home.disk.Welcomes(0) && !home.lost.Load() {
		if s, err := v.createData(n, home); err == nil {
			return s, nil
		}
	}
	for _, other := range v.welcoming(0) {
		if s, err := v.createData(n, other); err == nil {
			return s, nil
		}
	}
	return v.createData(n, home) // it may yet have room; if not, its error is the one to give
}

func (v *Volume) createData(n *node, s *site) (*site, error) {
	n.io.Lock()
	defer n.io.Unlock()
	if n.site != nil {
		return n.site, nil
	}
	if s.lost.Load() || !s.disk.Arrive() {
		return nil, syscall.EIO
	}
	defer s.disk.Arrived()
	f, err := s.createFile(n)
	if err != nil {
		return nil, err
	}
	v.setFile(n, f)
	s.files.Add(1)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.site, n.Backing = s, s.disk.ID
	n.grown, n.unlogged = true, true
	n.changedLocked()
	v.touchLocked(n)
	n.vitalBatch = n.batch
	return s, nil
}

// createFile makes an empty data file for n. One that is there for no known reason is kept.
func (s *site) createFile(n *node) (*backing.File, error) {
	if err := step.Reach("data.create"); err != nil {
		return nil, err
	}
	if !s.disk.ClaimInode() {
		return nil, syscall.ENOSPC
	}
	f, err := s.disk.Dir.CreateFile(s.id(n))
	if errors.Is(err, syscall.EEXIST) {
		if err = s.setAside(s.id(n), "it was in the way of a new file"); err == nil {
			f, err = s.disk.Dir.CreateFile(s.id(n))
		}
	}
	return f, err
}

func (s *site) setAside(id backing.FileID, why string) error {
	path, err := s.disk.Dir.SetAside(id)
	if err == nil {
		s.disk.SetAside.Add(1)
		s.volume.log.Warn("set a data file aside; it is an ordinary file, to copy back or delete", "path", path, "reason", why)
	}
	return err
}
