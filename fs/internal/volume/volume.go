package volume

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A Host is what the volumes of one state folder share.
type Host struct {
	DB *meta.DB
	// Disks returns the backings in service, oldest first. It must not block.
	Disks func() []*disk.Disk
	// MaxHandles is about how many data files may be open at once.
	MaxHandles int64

	nodes, handles atomic.Int64
	stirred        atomic.Bool
	stirrings      atomic.Uint64
}

// Stir notes that there is something new to report. Until that is asked for, it writes nothing
// more to memory that volumes share.
func (h *Host) Stir() {
	if !h.stirred.Load() {
		h.stirred.Store(true)
		h.stirrings.Add(1)
	}
}

// Stirrings is larger than at the last call if Stir has been called since.
func (h *Host) Stirrings() uint64 {
	h.stirred.Store(false)
	return h.stirrings.Load()
}

// Settings is the part of a volume's configuration that shapes its behaviour.
type Settings struct {
	Reference *learn.Model // nil for best-effort
	Strict    bool
	Home      uint32 // the backing for new files
	SizeBytes int64  // 0 for no quota
	Inodes    int64
	NoAtime   bool
}

// A Volume is safe for concurrent use.
type Volume struct {
	id       uint32
	keys     meta.Keys
	host     *Host
	log      *slog.Logger
	account  *qos.Account
	settings atomic.Pointer[Settings]
	changes  *changelog.Log
	kernel   atomic.Pointer[Kernel] // nil while it is not mounted

	evictionWaits atomic.Int32

	mu           sync.Mutex
	journal      *meta.Journal
	recording    bool // the operation under way has begun its record in changes
	nodes        map[uint64]*node
	lookups      map[uint64]uint64 // how often the kernel was told of an inode, less what it forgot
	orphans      map[uint64]*node
	moves        map[uint64]chan struct{} // closed when the inode's move ends
	nextInode    uint64
	reservedUpTo uint64    // inode numbers under it are durably reserved
	barriers     []barrier // of the open batch
	condemned    []garbage // by the open batch
	spared       map[uint64]bool
	clean        bool // the next commit says that the volume was closed in order
	tainted      bool // the counters may be wrong

	openMu     sync.RWMutex
	open       map[uint64]*node
	handles    map[*node]bool // the nodes whose data file is open
	lastHandle atomic.Uint64

	sitesMu sync.Mutex
	sites   atomic.Pointer[[]*site]

	committer committer
	activity  activity

	used, inodes, xattrBytes atomic.Int64
	lastStamp                atomic.Int64 // the latest timestamp, in Unix nanoseconds
	nextAddress              atomic.Int64
	requests, bytes          [2]atomic.Uint64

	failure atomic.Uint32 // the errno for the next syncfs, or 0
	fault   atomic.Pointer[error]
	hurried atomic.Bool // it is about to close, and no longer holds writers back
	closing atomic.Bool
	tasks   tasks
}

// Format returns the changes that create an empty volume.
func Format(id, uid, gid, mode uint32) []meta.Change {
	keys, now := meta.Keys(id), meta.Now()
	root := meta.Inode{
		Mode: syscall.S_IFDIR | mode&0o7777, UID: uid, GID: gid, Links: 2, Parent: meta.RootInode,
		Atime: now, Mtime: now, Ctime: now, Btime: now,
	}
	const first = meta.RootInode + 1
	return []meta.Change{
		{Key: keys.Of(meta.InodeKind, meta.RootInode), Value: root.Encode()},
		meta.Put(keys.All(meta.CountersKind), meta.Counters{NextInode: first, ReservedInodes: first, Clean: true, Inodes: 1}),
	}
}

// Open loads a volume, whose change log must have been replayed, and recovers it if it was not closed
// in order. One in which that meets a bug is returned all the same, fenced.
func Open(host *Host, id uint32, settings Settings, log *slog.Logger) (*Volume, error) {
	v := &Volume{
		id: id, keys: meta.Keys(id), host: host, log: log, account: qos.NewAccount(),
		journal: meta.NewJournal(host.DB),
		nodes:   map[uint64]*node{}, lookups: map[uint64]uint64{}, orphans: map[uint64]*node{},
		moves: map[uint64]chan struct{}{}, spared: map[uint64]bool{},
		open: map[uint64]*node{}, handles: map[*node]bool{},
	}
	v.committer.open = 1
	v.sites.Store(new([]*site))
	v.Configure(settings)
	if err := v.recover(); err != nil && v.Fault() == nil {
		v.Stop()
		return nil, err
	}
	return v, nil
}

// Configure applies new settings at once.
func (v *Volume) Configure(s Settings) {
	old := v.settings.Swap(&s)
	if old == nil || old.Reference != s.Reference || old.Strict != s.Strict {
		v.account.SetPromise(s.Reference, s.Strict)
		for _, site := range *v.sites.Load() {
			if v.Fault() == nil {
				site.dirty.reprice()
			}
		}
	}
}

// Account is the volume's reference clock.
func (v *Volume) Account() *qos.Account { return v.account }

// Attach tells the volume that a kernel now caches it, and how to reach that cache.
func (v *Volume) Attach(k Kernel) { v.kernel.Store(&k) }

// Detach tells the volume that the kernel has gone, with all that it had open or remembered.
func (v *Volume) Detach() {
	defer v.Contain(nil)
	if v.kernel.Store(nil); v.Fault() != nil {
		return
	}
	c := new(Caller)
	v.openMu.RLock()
	var opened []uint64
	for inode, n := range v.open {
		for range n.opens {
			opened = append(opened, inode)
		}
	}
	v.openMu.RUnlock()
	v.mu.Lock()
	v.lookups = map[uint64]uint64{}
	orphans := make([]*node, 0, len(v.orphans))
	for _, n := range v.orphans {
		orphans = append(orphans, n)
	}
	v.mu.Unlock()
	for _, inode := range opened {
		v.Release(c, inode, OpenMode{})
	}
	for _, n := range orphans {
		v.dropIfDead(c, n)
	}
}

// settle commits what is pending and deletes the garbage, as far as that can be done promptly.
func (v *Volume) settle(c *Caller) error {
	err := v.commit(c, false)
	for _, s := range *v.sites.Load() {
		if s.responsive() {
			s.reap(c)
		}
	}
	return err
}

// Errors that callers outside the kernel may want to tell apart.
var (
	ErrNotFound = errors.New("no such file")
	ErrNoSpace  = errors.New("has no room")
)
