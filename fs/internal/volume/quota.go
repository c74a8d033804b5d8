package volume

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

var errQuota = fmt.Errorf("the volume is full: %w", syscall.ENOSPC)

// room is what is left of the quota.
func (v *Volume) room() int64 {
	if size := v.settings.Load().SizeBytes; size > 0 {
		return max(size-v.used.Load(), 0)
	}
	return math.MaxInt64 / 2
}

// claim sets bytes aside, in the quota and on the backing, before they are written.
func (v *Volume) claim(s *site, bytes int64) error {
	if bytes == 0 {
		return nil
	}
	if size := v.settings.Load().SizeBytes; v.used.Add(bytes) > size && size > 0 {
		v.used.Add(-bytes)
		return errQuota
	}
	if !s.disk.Claim(bytes) {
		v.used.Add(-bytes)
		return syscall.ENOSPC
	}
	return nil
}

func (v *Volume) unclaim(s *site, bytes int64) {
	if bytes != 0 {
		v.used.Add(-bytes)
		s.disk.Used.Add(-bytes)
	}
}

// claimFor claims the most that filling r can take. The caller holds n.io.
func (v *Volume) claimFor(n *node, s *site, r extent.Range) (int64, error) {
	r = r.Widen(backing.PageSize)
	n.mu.Lock()
	sparse, size := n.Flags&meta.Sparse != 0, n.Size
	n.mu.Unlock()
	if !sparse {
		r.Start = min(max(r.Start, wholePages(size)), r.End)
	}
	err := v.claim(s, r.Len())
	if err == nil || !sparse {
		return r.Len(), err
	}
	// Only when room is short is it worth finding out how much of r has space already.
	holes := r.Len()
	for off := r.Start; off < r.End; {
		start, end, err := n.file.NextAllocated(off)
		if err != nil || start == end || start >= r.End {
			break
		}
		holes -= min(end, r.End) - start
		off = end
	}
	return holes, v.claim(s, holes)
}

// setUsedLocked records the space that n takes, and gives back a claim. The caller holds n.mu.
func (v *Volume) setUsedLocked(n *node, s *site, used, claimed int64) {
	if growth := used - n.Used; growth != 0 {
		n.Used, n.grown = used, true
		s.bytes.Add(growth)
		claimed -= growth
		v.touchLocked(n)
	}
	v.unclaim(s, claimed)
}

// Space is what statfs reports.
type Space struct{ TotalBytes, FreeBytes, Inodes, FreeInodes int64 }

// Space is the quota and what is left of it, as far as the backings can honour that.
func (v *Volume) Space() Space {
	settings := v.settings.Load()
	free, freeInodes := disk.Room(slices.DeleteFunc(slices.Clone(v.host.Disks()), func(d *disk.Disk) bool {
		return !d.Suits(v.site(settings.Home).disk)
	}))
	if v.host.DB.Low() {
		freeInodes = 0
	}
	used, inodes := v.used.Load(), v.inodes.Load()
	s := Space{
		TotalBytes: cmp.Or(settings.SizeBytes, used+free), FreeBytes: min(free, v.room()),
		FreeInodes: min(max(settings.Inodes-inodes, 0), freeInodes),
	}
	s.Inodes = min(settings.Inodes, inodes+s.FreeInodes) // df takes those in use from the difference
	return s
}

// UsedBytes is what counts against the quota.
func (v *Volume) UsedBytes() int64 { return v.used.Load() }
