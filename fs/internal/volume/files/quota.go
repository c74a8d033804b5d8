package files

import (
	"cmp"
	"fmt"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

var errQuota = fmt.Errorf("the volume is full: %w", syscall.ENOSPC)

// claim sets bytes aside, in the quota and on the backing, before they are written.
func (v *Set) claim(s *site, bytes int64) error {
	if bytes == 0 {
		return nil
	}
	if !v.Tree.Quota.Claim(bytes) {
		return errQuota
	}
	if !s.disk.Claim(bytes) {
		v.Tree.Quota.Bytes.Add(-bytes)
		return syscall.ENOSPC
	}
	return nil
}

func (v *Set) unclaim(s *site, bytes int64) {
	if bytes != 0 {
		v.Tree.Quota.Bytes.Add(-bytes)
		s.disk.Used.Add(-bytes)
	}
}

// claimFor claims the most that filling r can take. The caller holds f.io.
func (f *File) claimFor(s *site, r extent.Range) (int64, error) {
	r = r.Widen(backing.PageSize)
	f.Lock()
	sparse, size := f.Flags&meta.Sparse != 0, f.Size
	f.Unlock()
	if !sparse {
		r.Start = min(max(r.Start, wholePages(size)), r.End)
	}
	err := f.set.claim(s, r.Len())
	if err == nil || !sparse {
		return r.Len(), err
	}
	// Only when room is short is it worth finding out how much of r has space already.
	holes := r.Len()
	for off := r.Start; off < r.End; {
		start, end, err := f.data.NextAllocated(off)
		if err != nil || start == end || start >= r.End {
			break
		}
		holes -= min(end, r.End) - start
		off = end
	}
	return holes, f.set.claim(s, holes)
}

// setUsedLocked records the space that f takes, and gives back a claim. The caller holds f's lock.
func (f *File) setUsedLocked(s *site, used, claimed int64) {
	if growth := used - f.Used; growth != 0 {
		f.Used, f.grown = used, true
		s.bytes.Add(growth)
		claimed -= growth
		f.touchLocked()
	}
	f.set.unclaim(s, claimed)
}

// Space is what statfs reports.
type Space struct{ TotalBytes, UsedBytes, FreeBytes, Inodes, FreeInodes int64 }

// Space is the quota and what is left of it, as far as the backings can honour that.
func (v *Set) Space() Space {
	settings := v.settings.Load()
	free, freeInodes := disk.Room(slices.DeleteFunc(slices.Clone(v.host.Disks()), func(d *disk.Disk) bool {
		return !d.Suits(v.home().disk)
	}))
	if v.host.DB.Low() {
		freeInodes = 0
	}
	used, inodes := v.Tree.Quota.Bytes.Load(), v.Tree.Quota.Inodes.Load()
	s := Space{
		TotalBytes: cmp.Or(settings.SizeBytes, used+free), UsedBytes: used, FreeBytes: min(free, v.Tree.Quota.Room()),
		FreeInodes: min(max(settings.Inodes-inodes, 0), freeInodes),
	}
	s.Inodes = min(settings.Inodes, inodes+s.FreeInodes) // df takes those in use from the difference
	return s
}
