package volume

import (
	"fmt"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A file is lost if its backing was removed with the data on it, or if its data file is missing or has
// been cut short. It keeps its name and what is left of it, and is counted until it is deleted.

// LostFiles counts them.
func (v *Volume) LostFiles() (count int64) {
	for _, s := range *v.sites.Load() {
		if s.disk.Removed.Load() {
			count += s.files.Load()
		} else {
			count += s.lostFiles.Load()
		}
	}
	return count
}

// setLost notes whether n's data on s is all there.
func (v *Volume) setLost(n *node, s *site, lost bool) {
	n.mu.Lock()
	changed := n.site == s && !n.dropped && v.setLostLocked(n, lost)
	n.mu.Unlock()
	if !changed {
		return
	}
	v.logNode(n)
	if v.host.Stir(); lost {
		v.log.Error("a file's data is missing or cut short; 'vsdfs file lost' lists such files", "inode", n.inode, "backing", s.disk.Name)
	}
}

func (v *Volume) setLostLocked(n *node, lost bool) (changed bool) {
	if lost == (n.Flags&meta.Lost != 0) {
		return false
	}
	if n.Flags ^= meta.Lost; lost {
		n.site.lostFiles.Add(1)
	} else {
		n.site.lostFiles.Add(-1)
	}
	n.unlogged = true
	v.touchLocked(n)
	return true
}

// intact refuses to change or copy what is left of a lost file, in which zeros would then stand for
// the rest. The caller holds n.io.
func (n *node) intact() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.Flags&meta.Lost != 0 {
		return n.site.lossOf(n)
	}
	return nil
}

func (s *site) lossOf(n *node) error {
	return fmt.Errorf("the data of inode %d is missing from backing %q, or cut short; 'vsdfs file lost' lists such files", n.inode, s.disk.Name)
}

// checkLength compares n's open data file with its record. The caller holds n.io alone.
func (v *Volume) checkLength(n *node, s *site) error {
	info, err := n.file.Info()
	if err == nil {
		v.setLost(n, s, info.Size < n.size())
	}
	return err
}
