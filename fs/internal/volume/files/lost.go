package files

import (
	"fmt"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A file is lost if its backing was removed with the data on it, or if its data file is missing or has
// been cut short. It keeps its name and what is left of it, and is counted until it is deleted.

// LostFiles counts them.
func (v *Set) LostFiles() (count int64) {
	for _, s := range *v.sites.Load() {
		if s.disk.Removed.Load() {
			count += s.files.Load()
		} else {
			count += s.lostFiles.Load()
		}
	}
	return count
}

// setLost notes whether f's data on s is all there.
func (f *File) setLost(s *site, lost bool) {
	f.Lock()
	changed := f.site == s && !f.Dropped && f.setLostLocked(lost)
	f.Unlock()
	if !changed {
		return
	}
	f.set.commits.Log(&f.Record)
	if f.set.host.NoteActivity(); lost {
		f.set.log.Error("a file's data is missing or cut short; 'vsdfs file lost' lists such files", "inode", f.Number, "backing", s.disk.Name)
	}
}

func (f *File) setLostLocked(lost bool) (changed bool) {
	if lost == (f.Flags&meta.Lost != 0) {
		return false
	}
	if f.Flags ^= meta.Lost; lost {
		f.site.lostFiles.Add(1)
	} else {
		f.site.lostFiles.Add(-1)
	}
	f.Unlogged = true
	f.MarkVital() // after a crash, a lost file's size is not taken from its data file
	f.touchLocked()
	return true
}

// intact refuses to change or copy what is left of a lost file, in which zeros would then stand for
// the rest. The caller holds f.io.
func (f *File) intact() error {
	f.Lock()
	defer f.Unlock()
	if f.Flags&meta.Lost != 0 {
		return f.site.lossOf(f)
	}
	return nil
}

func (s *site) lossOf(f *File) error {
	return fmt.Errorf("the data of inode %d is missing from backing %q, or cut short; 'vsdfs file lost' lists such files", f.Number, s.disk.Name)
}

// checkLength compares f's open data file with its record. The caller holds f.io alone.
func (f *File) checkLength(s *site) error {
	info, err := f.data.Info()
	if err == nil {
		f.setLost(s, info.Size < f.size())
	}
	return err
}
