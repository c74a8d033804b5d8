package files

import (
	"errors"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/step"
)

const (
	// maxLingering bounds the data files that stay open only because they await a flush.
	maxLingering = 1024
	closedAtOnce = 8
)

// errMoved says that a file's data is no longer on the site for which the caller got a turn.
var errMoved = errors.New("the file has moved")

// lockShared locks f.io for reading, with the data file open on s. Unlock it unless there is an error.
func (f *File) lockShared(s *site) error {
	for {
		f.io.RLock()
		if f.site == s && f.data != nil && !s.down.Load() {
			return nil
		}
		f.io.RUnlock()
		if err := f.lockAlone(s); err != nil {
			return err
		}
		f.io.Unlock()
	}
}

// lockAlone is like lockShared, but locks f.io for the caller alone.
func (f *File) lockAlone(s *site) (err error) {
	if s.down.Load() {
		return syscall.EIO
	}
	f.io.Lock()
	f.Lock()
	moved := f.site != s || f.Dropped
	f.Unlock()
	if moved {
		err = errMoved
	} else if f.data == nil {
		err = f.openData(s)
	}
	if err != nil {
		f.io.Unlock()
	}
	return err
}

func (f *File) openData(s *site) error {
	data, err := s.disk.Dir.OpenFile(s.id(f))
	if errors.Is(err, syscall.ENOENT) {
		f.setLost(s, true)
		return s.lossOf(f)
	} else if err != nil {
		return err
	}
	f.setData(data)
	if err = f.checkLength(s); err != nil {
		f.setData(nil)
	}
	return err
}

// setData closes f's data file and gives it another, or none. The caller holds f.io alone.
func (f *File) setData(data *backing.File) {
	if f.data == data {
		return
	}
	if f.data != nil {
		if err := errors.Join(f.data.Release(), step.Reach("data.close")); err != nil {
			f.set.log.Error("cannot write a file back", "inode", f.Number, "error", err)
			f.fail(err)
		}
		f.set.host.dataFiles.Add(-1)
	}
	f.data = data
	f.set.open.mu.Lock()
	if data == nil {
		delete(f.set.open.withData, f)
	} else {
		f.set.open.withData[f] = true
	}
	f.set.open.mu.Unlock()
	// A volume that opens more than the daemon can afford closes its own, and nobody else's.
	if data != nil && f.set.host.dataFiles.Add(1) > f.set.host.MaxDataFiles {
		f.set.closeEach(f.set.withOpenData(closedAtOnce))
	}
}

func (v *Set) withOpenData(limit int) (files []*File) {
	v.open.mu.RLock()
	defer v.open.mu.RUnlock()
	for f := range v.open.withData {
		if len(files) == limit {
			break
		}
		files = append(files, f)
	}
	return files
}

// closeDataFiles closes the chosen data files, and reports whether none of them was busy.
func (v *Set) closeDataFiles(chosen func(*File) bool) (all bool) {
	var files []*File
	for _, f := range v.withOpenData(-1) {
		if chosen(f) {
			files = append(files, f)
		}
	}
	return v.closeEach(files)
}

func (v *Set) closeEach(files []*File) (all bool) {
	all = true
	for _, f := range files {
		if !f.io.TryLock() {
			all = false
			continue
		}
		f.setData(nil)
		f.io.Unlock()
	}
	return all
}

// Released closes f's data file if nobody uses it. One that awaits a flush stays open, which
// saves opening it again and keeps ext4 from flushing a truncated file, unscheduled, on close.
func (f *File) Released() {
	if f.Holds.Load() > 0 {
		return
	}
	if f.dirty.Load() > 0 {
		// If it is busy, a flush has it, and will be back here.
		if s := f.currentSite(); s == nil || !s.disk.Real() || f.set.host.dataFiles.Load() > maxLingering {
			f.set.closeEach([]*File{f})
		}
		return
	}
	f.io.Lock()
	f.setData(nil)
	f.io.Unlock()
}

// ensureData returns the site of f's data. An empty file gets a data file only when it needs one.
func (f *File) ensureData() (*site, error) {
	if s := f.currentSite(); s != nil {
		return s, nil
	}
	home := f.set.home()
	if home.disk.Welcomes(0) && !home.down.Load() {
		if s, err := f.createData(home); err == nil {
			return s, nil
		}
	}
	for _, other := range f.set.welcoming(0) {
		if s, err := f.createData(other); err == nil {
			return s, nil
		}
	}
	return f.createData(home) // it may yet have room; if not, its error is the one to give
}

func (f *File) createData(s *site) (*site, error) {
	f.io.Lock()
	defer f.io.Unlock()
	if f.site != nil {
		return f.site, nil
	}
	if s.down.Load() || !s.disk.Arrive() {
		return nil, syscall.EIO
	}
	defer s.disk.Arrived()
	data, err := s.createFile(f)
	if err != nil {
		return nil, err
	}
	f.setData(data)
	s.files.Add(1)
	f.Lock()
	defer f.Unlock()
	f.site, f.Backing = s, s.disk.ID
	f.grown, f.Unlogged = true, true
	f.changedLocked()
	f.touchLocked()
	f.MarkVital()
	return s, nil
}

// createFile makes an empty data file for f. One that is there for no known reason is kept.
func (s *site) createFile(f *File) (*backing.File, error) {
	if err := step.Reach("data.create"); err != nil {
		return nil, err
	}
	if !s.disk.ClaimInode() {
		return nil, syscall.ENOSPC
	}
	data, err := s.disk.Dir.CreateFile(s.id(f))
	if errors.Is(err, syscall.EEXIST) {
		if err = s.setAside(s.id(f), "it was in the way of a new file"); err == nil {
			data, err = s.disk.Dir.CreateFile(s.id(f))
		}
	}
	return data, err
}

func (s *site) setAside(id backing.FileID, why string) error {
	path, err := s.disk.Dir.SetAside(id)
	if err == nil {
		s.disk.SetAside.Add(1)
		s.set.log.Warn("set a data file aside; it is an ordinary file, to copy back or delete", "path", path, "reason", why)
	}
	return err
}
