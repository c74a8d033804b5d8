package files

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
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
	"github.com/vsdfs/vsdfs/qos"
)

// A site is one volume's presence on one backing.
type site struct {
	set         *Set
	disk        *disk.Disk
	queue       *qos.Queue
	dirty       *writebehind.Queue[*File]
	unsynced    unsyncedFiles
	treeReader  treeReader
	batcher     batcher
	batched     atomic.Int32  // reads that have not been answered
	kernelCalls chan struct{} // has an element for each that is under way
	changed     atomic.Bool   // since the last commit

	bytes, files, lostFiles atomic.Int64
	garbageBytes            atomic.Int64 // committed or not
	durableUntil            atomic.Int64 // see meta.Footprint
	guaranteed              atomic.Bool
	pieceTime               atomic.Int64 // what one more small file has lately added to a run
	// A site that is down serves nothing. It comes up once its disk is present and it has been swept.
	down, unswept atomic.Bool
	problem       atomic.Pointer[error] // why it stays down though its disk is there

	placing     sync.Mutex // held, in a turn, to start a run of several files
	deleting    sync.Mutex // held while garbage is deleted and its keys removed, which a move to here must not overlap
	garbageMu   sync.Mutex // guards the rest
	garbage     []garbage
	deleterRuns bool
}

// site returns the volume's presence on a backing, which may have been removed.
func (v *Set) site(id uint32) *site {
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
	s := &site{set: v, disk: disk.Missing(id), kernelCalls: make(chan struct{}, maxKernelCalls)}
	for _, d := range v.host.Disks() {
		if d.ID == id {
			s.disk, s.queue = d, d.Gate.NewQueue(v.Account)
		}
	}
	s.down.Store(!s.disk.Condition().Present())
	s.dirty = writebehind.New(device{s}, v.tasks, v.now, v.after)
	s.reprice()
	sites := append(slices.Clone(*v.sites.Load()), s)
	v.sites.Store(&sites)
	return s
}

func (s *site) id(f *File) backing.FileID { return backing.FileID{Volume: s.set.id, Inode: f.Number} }

// responsive reports whether work that could be put off is worth starting on the site.
func (s *site) responsive() bool { return !s.down.Load() && s.disk.Condition().Health != disk.Hung }

// enter waits for a turn on the site's device. Give it back with leave.
func (s *site) enter(c *task.Caller, q *qos.Queue, w qos.Work) error {
	if s.down.Load() {
		return syscall.EIO
	}
	s.set.host.NoteActivity()
	if c.Waited = true; !c.Turn.Ask(q, w) {
		return s.waitForTurn(c)
	}
	if !s.disk.Instant() {
		c.WillBlock()
	}
	return nil
}

func (s *site) waitForTurn(c *task.Caller) error {
	c.WillPark()
	switch {
	case c.Turn.Wait(func() bool { return s.down.Load() || s.set.tasks.Gone(c) }):
		return nil
	case s.down.Load():
		return syscall.EIO
	}
	return syscall.EINTR
}

func (s *site) leave(c *task.Caller, w qos.Work) {
	s.disk.Emulate(s.set.id, w)
	c.Turn.Done()
}

// inTurn calls do in a turn on the site's device.
func (s *site) inTurn(c *task.Caller, q *qos.Queue, w qos.Work, do func() error) error {
	if err := s.enter(c, q, w); err != nil {
		return err
	}
	defer s.leave(c, w)
	return do()
}

// welcoming lists the sites that would take a file of the given size unasked, best first: the
// volume's home, then those where its promise is guaranteed, then by free space.
func (v *Set) welcoming(bytes int64) (sites []*site) {
	home := v.settings.Load().Home
	for _, d := range v.host.Disks() {
		if s := v.site(d.ID); d.Suits(v.site(home).disk) && d.Welcomes(bytes) && !s.down.Load() {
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
func (v *Set) Admit(d *disk.Disk, a qos.Admission) {
	if s := v.site(d.ID); s.queue != nil {
		s.guaranteed.Store(a.Guaranteed)
		s.queue.Admit(a)
	}
}

// Review brings the volume in line with a backing's condition. Call it after every check of the
// disk, from one goroutine.
func (v *Set) Review(d *disk.Disk, before, after *disk.Condition) {
	if !v.tasks.Begin() {
		return
	}
	defer v.tasks.End()
	defer v.tasks.Contain(nil)
	s := v.site(d.ID)
	switch {
	case before.Present() && before.Mount != after.Mount:
		s.takeDown()
	case before.ReadOnly != after.ReadOnly:
		v.closeDataFiles(func(f *File) bool { return f.currentSite() == s })
	}
	if after.Stalled {
		s.expireOpenNames()
	}
	if !after.Present() || after.Health == disk.Hung {
		return
	}
	if s.down.Load() {
		s.bringUp()
	}
	s.deleteSoon()
}

// Abandon makes the volume let go of a backing that is being removed.
func (v *Set) Abandon(d *disk.Disk) {
	defer v.tasks.Contain(nil)
	if v.tasks.Fault() == nil {
		v.site(d.ID).takeDown()
	}
}

// takeDown takes the site out of service. What was not synced may be gone, so the next fsync says so.
func (s *site) takeDown() {
	v := s.set
	s.unswept.Store(true)
	s.down.Store(true)
	if !s.unsynced.empty() {
		v.noteFailure(syscall.EIO)
	}
	v.commits.Lock()
	for _, node := range v.Tree.InMemoryLocked() {
		f, regular := node.Data.(*File)
		if !regular {
			continue
		}
		f.Lock()
		if f.site == s && f.writes > max(f.synced, 1) {
			f.failLocked(syscall.EIO)
		}
		if f.site == s {
			f.listed = false
		}
		f.Unlock()
	}
	s.unsynced.clear()
	v.commits.Unlock()
	v.closeDataFiles(func(f *File) bool { return f.currentSite() == s })
}

// bringUp puts the site back in service. If it cannot, the next review tries again.
func (s *site) bringUp() {
	if s.unswept.Load() {
		// A file that was busy when the site went down is still open on the old mount.
		err := error(syscall.EBUSY)
		if s.set.closeDataFiles(func(f *File) bool { return f.currentSite() == s }) {
			err = s.sweep()
		}
		if err != nil {
			err = fmt.Errorf("its files on backing %q cannot be used until they have been checked: %w", s.disk.Name, err)
			if s.problem.Swap(&err) == nil {
				s.set.log.Error("cannot check a backing", "error", err)
			}
			return
		}
		s.unswept.Store(false)
	}
	s.problem.Store(nil)
	s.down.Store(false)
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
		s.noteDurable(s.set.now().Add(-writeBackTime))
	}
	stored := meta.Footprint{Bytes: s.bytes.Load(), Files: s.files.Load(), Lost: s.lostFiles.Load(), Unswept: s.unswept.Load() && !s.disk.Removed.Load()}
	if stored.Files > 0 {
		stored.DurableUntil = s.durableUntil.Load()
	}
	return stored
}
