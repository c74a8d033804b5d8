package volume

// While a write waits for its disk, the kernel keeps the file's inode locked. Removing or renaming the
// file would wait for that lock with the directory's in hand, and so stop all its other names. The server
// can prevent that if it is asked for the name. So on a disk that has stalled, the kernel keeps none.

// An entryName is a name in a directory.
type entryName struct {
	parent uint64
	name   string
}

// expireOpenNames has the kernel ask again for the names by which the site's open files were found.
func (s *site) expireOpenNames() {
	v, k := s.volume, s.volume.kernel.Load()
	var names []entryName
	v.mu.Lock()
	for _, n := range v.openNodes() {
		if n.currentSite() == s && n.foundAs.name != "" {
			names, n.foundAs = append(names, n.foundAs), entryName{}
		}
	}
	v.mu.Unlock()
	if k == nil || len(names) == 0 {
		return
	}
	v.aside(func() error {
		s.inKernelCall(func() {
			for _, e := range names {
				(*k).ExpireName(e.parent, e.name)
			}
		})
		return nil
	})
}
