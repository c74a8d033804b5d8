package volume

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/qos"
)

// A site is one volume's presence on one backing.
type site struct {
	volume      *Volume
	disk        *disk.Disk
	queue       *qos.Queue
	dirty       writeBehind
	unsynced    unsyncedFiles
	kernelCalls chan struct{} // has an element for each that is under way
	changed     atomic.Bool   // since the last commit

	bytes, files, lostFiles atomic.Int64
	guaranteed              atomic.Bool
	// A lost site serves nothing. It is found again once its disk is present and it has been swept.
	lost    atomic.Bool
	unswept atomic.Bool
	problem atomic.Pointer[error] // why it stays lost though its disk is there
	// durableUntil is that of its meta.Footprint.
	durableUntil atomic.Int64

	doomedBytes atomic.Int64 // of its garbage, committed or not

	reaping    sync.Mutex // held while garbage is deleted and its keys removed
	garbageMu  sync.Mutex
	garbage    []garbage
	reaperRuns bool
}

// site returns the volume's presence on a backing, which may have been removed.
func (v *Volume) site(id uint32) *site {
	find := func() *site {
		for _, s := range *v.sites.Load() {
			if s.disk.ID == id {
				return s
			}
		}
		return nil
	}
	if s := find(); s != nil {
		return s
	}
	v.sitesMu.Lock()
	defer v.sitesMu.Unlock()
	if s := find(); s != nil {
		return s
	}
	s := &site{volume: v, disk: disk.Missing(id), kernelCalls: make(chan struct{}, maxKernelCalls)}
	for _, d := range v.host.Disks() {
		if d.ID == id {
			s.disk, s.queue = d, d.Gate.NewQueue(v.account)
		}
	}
	s.lost.Store(!s.disk.Condition().Present())
	s.dirty.init(s)
	sites := append(slices.Clone(*v.sites.Load()), s)
	v.sites.Store(&sites)
	return s
}

func (s *site) id(n *node) backing.FileID { return backing.FileID{Volume: s.volume.id, Inode: n.inode} }

// responsive reports whether work that could be put off is worth starting on the site.
func (s *site) responsive() bool { return !s.lost.Load() && s.disk.Condition().Health != disk.Hung }

// enter waits for a turn on the site's device. Give it back with leave.
func (s *site) enter(c *Caller, q *qos.Queue, w qos.Work) error {
	if s.lost.Load() {
		return syscall.EIO
	}
	s.volume.host.Stir()
	if !c.turn.Ask(q, w) {
		return s.waitForTurn(c)
	}
	if !s.disk.Instant() {
		c.willBlock()
	}
	return nil
}

func (s *site) waitForTurn(c *Caller) error {
	c.willPark()
	switch {
	case c.turn.Wait(func() bool { return s.lost.Load() || s.volume.gone(c) }):
		return nil
	case s.lost.Load():
		return syscall.EIO
	}
	return syscall.EINTR
}

func (s *site) leave(c *Caller, w qos.Work) {
	s.disk.Emulate(s.volume.id, w)
	c.turn.Done()
}

// inTurn does f in a turn on the site's device.
func (s *site) inTurn(c *Caller, q *qos.Queue, w qos.Work, f func() error) error {
	if err := s.enter(c, q, w); err != nil {
		return err
	}
	defer s.leave(c, w)
	return f()
}

// welcoming lists the sites that would take a file of the given size unasked, best first: the
// volume's home, then those where its promise is guaranteed, then by free space.
func (v *Volume) welcoming(bytes int64) (sites []*site) {
	home := v.settings.Load().Home
	for _, d := range v.host.Disks() {
		if s := v.site(d.ID); d.Suits(v.site(home).disk) && d.Welcomes(bytes) && !s.lost.Load() {
			sites = append(sites, s)
		}
	}
	rank := func(s *site) int {
		switch {
		case s.disk.ID == home:
			return 0
		case s.guaranteed.Load():
			return 1
		}
		return 2
	}
	slices.SortStableFunc(sites, func(a, b *site) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(b.disk.Free(), a.disk.Free()))
	})
	return sites
}

// Admit sets the volume's standing on a backing's device.
func (v *Volume) Admit(d *disk.Disk, a qos.Admission) {
	if s := v.site(d.ID); s.queue != nil {
		s.guaranteed.Store(a.Guaranteed)
		s.queue.Admit(a)
	}
}

// Review brings the volume in line with a backing's condition. Call it after every check of the
// disk, from one goroutine.
func (v *Volume) Review(d *disk.Disk, before, after *disk.Condition) {
	if !v.tasks.begin() {
		return
	}
	defer v.tasks.end()
	defer v.Contain(nil)
	s := v.site(d.ID)
	switch {
	case before.Present() && before.Mount != after.Mount:
		s.lose()
	case before.ReadOnly != after.ReadOnly:
		v.closeHandles(func(n *node) bool { return n.currentSite() == s })
	}
	if after.Stalled {
		s.expireOpenNames()
	}
	if !after.Present() || after.Health == disk.Hung {
		return
	}
	if s.lost.Load() {
		s.regain()
	}
	s.reapSoon()
}

// Abandon makes the volume let go of a backing that is being removed.
func (v *Volume) Abandon(d *disk.Disk) {
	defer v.Contain(nil)
	if v.Fault() == nil {
		v.site(d.ID).lose()
	}
}

// lose takes the site out of service. What was not synced may be gone, so the next fsync says so.
func (s *site) lose() {
	v := s.volume
	s.unswept.Store(true)
	s.lost.Store(true)
	if !s.unsynced.empty() {
		v.noteFailure(syscall.EIO)
	}
	v.mu.Lock()
	for _, n := range v.nodes {
		n.mu.Lock()
		if n.site == s && n.writes > max(n.synced, 1) {
			n.failLocked(syscall.EIO)
		}
		if n.site == s {
			n.listed = false
		}
		n.mu.Unlock()
	}
	s.unsynced.clear()
	v.mu.Unlock()
	v.closeHandles(func(n *node) bool { return n.currentSite() == s })
}

// regain puts a lost site back in service. If it cannot, the next review tries again.
func (s *site) regain() {
	if s.unswept.Load() {
		// A file that was busy when the site was lost is still open on the old mount.
		err := error(syscall.EBUSY)
		if s.volume.closeHandles(func(n *node) bool { return n.currentSite() == s }) {
			err = s.sweep()
		}
		if err != nil {
			err = fmt.Errorf("its files on backing %q cannot be used until they have been checked: %w", s.disk.Name, err)
			if s.problem.Swap(&err) == nil {
				s.volume.log.Error("cannot check a backing", "error", err)
			}
			return
		}
		s.unswept.Store(false)
	}
	s.problem.Store(nil)
	s.lost.Store(false)
}

// noteDurable says that the data files made before a moment have reached the disk.
func (s *site) noteDurable(until time.Time) {
	if s.durableUntil.Load() < until.UnixNano() {
		s.durableUntil.Store(until.UnixNano())
	}
}

func (s *site) footprint() meta.Footprint {
	// A file system that works has long since written what is this old, unasked.
	const writeBackTime = 10 * time.Minute
	if s.responsive() {
		s.noteDurable(time.Now().Add(-writeBackTime))
	}
	f := meta.Footprint{Bytes: s.bytes.Load(), Files: s.files.Load(), Lost: s.lostFiles.Load(), Unswept: s.unswept.Load() && !s.disk.Removed.Load()}
	if f.Files > 0 {
		f.DurableUntil = s.durableUntil.Load()
	}
	return f
}
