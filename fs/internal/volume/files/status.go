package files

import (
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/qos"
)

// Status is a volume's counters at one moment.
type Status struct {
	Problem                                  string
	UsedBytes, Inodes, DirtyBytes, LostFiles int64
	Requests, Bytes                          [2]uint64 // by learn.Op
	Sites                                    []SiteStatus
}

// SiteStatus is a volume's presence on one backing.
type SiteStatus struct {
	Disk         *disk.Disk
	Bytes, Files int64
	qos.Totals
}

// Status never waits for a disk.
func (v *Set) Status() Status {
	st := Status{UsedBytes: v.Tree.Quota.Bytes.Load(), Inodes: v.Tree.Quota.Inodes.Load(), LostFiles: v.LostFiles()}
	if err := v.tasks.Fault(); err != nil {
		st.Problem = err.Error()
	} else {
		st.Problem = v.commits.Problem()
	}
	for op := range st.Requests {
		st.Requests[op], st.Bytes[op] = v.requests[op].Load(), v.bytes[op].Load()
	}
	for _, s := range *v.sites.Load() {
		if !s.disk.Removed.Load() {
			st.DirtyBytes += s.dirty.Bytes()
			st.Sites = append(st.Sites, s.status())
			if err := s.problem.Load(); err != nil && st.Problem == "" {
				st.Problem = (*err).Error()
			}
		}
	}
	return st
}

// StatusOn is the volume's presence on one backing.
func (v *Set) StatusOn(d *disk.Disk) SiteStatus { return v.site(d.ID).status() }

func (s *site) status() SiteStatus {
	st := SiteStatus{Disk: s.disk, Bytes: s.bytes.Load(), Files: s.files.Load()}
	if s.queue != nil {
		st.Totals = s.queue.Totals()
	}
	return st
}
