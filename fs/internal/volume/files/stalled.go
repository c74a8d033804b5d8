package files

import "github.com/vsdfs/vsdfs/fs/internal/volume/names"

// While a write waits for its disk, the kernel keeps the file's inode locked. Removing or renaming the
// file would wait for that lock with the directory's in hand, and so stop all its other names. The server
// can prevent that if it is asked for the name. So on a disk that has stalled, the kernel keeps none.

// expireOpenNames has the kernel ask again for the names by which the site's open files were found.
func (s *site) expireOpenNames() {
	v, k := s.set, s.set.kernel.Load()
	var found []names.Name
	v.commits.Lock()
	for _, f := range v.open.all() {
		if f.currentSite() == s && f.FoundAs.Text != "" {
			found, f.FoundAs = append(found, f.FoundAs), names.Name{}
		}
	}
	v.commits.Unlock()
	if k == nil || len(found) == 0 {
		return
	}
	v.tasks.GoUncounted(func() error {
		s.inKernelCall(func() {
			for _, name := range found {
				(*k).ExpireName(name)
			}
		})
		return nil
	})
}
