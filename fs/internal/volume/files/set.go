// Package files is the contents of a volume's regular files: reading, writing and syncing them, and
// the data files that hold them on the backings.
//
// A [File] is one of them in memory, and a site is the volume's presence on one backing. Data goes to a
// device only in a turn from the scheduler: at once for reads and direct writes, later for buffered ones.
// After a crash the data files are right about sizes, and the records are corrected from them (sweep.go).
package files

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A Host is what the volumes of one state folder share.
type Host struct {
	DB *meta.DB
	// Disks returns the backings in service, oldest first. It must not block.
	Disks func() []*disk.Disk
	// MaxDataFiles is about how many data files may be open at once.
	MaxDataFiles int64
	Cores        qos.Cores

	nodes, dataFiles atomic.Int64
	active           atomic.Bool
	activity         atomic.Uint64
}

// NoteActivity says that there is something new to report. Until that is asked for, it writes nothing
// more to memory that volumes share.
func (h *Host) NoteActivity() {
	if !h.active.Load() {
		h.active.Store(true)
		h.activity.Add(1)
	}
}

// Activity is larger than at the last call if NoteActivity has been called since.
func (h *Host) Activity() uint64 {
	h.active.Store(false)
	return h.activity.Load()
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

// A Set is one volume's files. It is safe for concurrent use.
type Set struct {
	Tree    *names.Tree
	Account *qos.Account // the volume's reference clock

	id       uint32
	host     *Host
	log      *slog.Logger
	tasks    *task.Group
	commits  *commit.Committer
	now      func() time.Time
	after    func(time.Duration, func())
	settings atomic.Pointer[Settings]
	kernel   atomic.Pointer[Kernel] // nil while it is not mounted

	open     openFiles
	moves    moves
	activity activity
	series   syncSeries
	sitesMu  sync.Mutex // held to replace sites
	sites    atomic.Pointer[[]*site]

	nextAddress     atomic.Int64
	requests, bytes [2]atomic.Uint64
	evictionWaits   atomic.Int32
	failure         atomic.Uint32 // the errno for the next syncfs, or 0
}

// New returns the files of a volume and their tree, as the owner of its commits. They go by the given
// clock and timer. Call Configure and Recover before they are used.
func New(host *Host, commits *commit.Committer, tasks *task.Group, now func() time.Time, after func(time.Duration, func())) *Set {
	v := &Set{Account: qos.NewAccount(), id: uint32(commits.Keys), host: host, log: tasks.Log, tasks: tasks, commits: commits, now: now, after: after}
	v.Tree = names.New(names.Config{Commits: commits, Now: now, AllNodes: &host.nodes, NewData: v.newFile, Changed: v.notifyChanged})
	v.open.byInode, v.open.withData, v.moves.byInode = map[uint64]*File{}, map[*File]bool{}, map[uint64]chan struct{}{}
	v.sites.Store(new([]*site))
	commits.Owner = owner{v}
	return v
}

// Configure applies new settings at once.
func (v *Set) Configure(s Settings) {
	v.Tree.Quota.MaxBytes.Store(s.SizeBytes)
	v.Tree.Quota.MaxInodes.Store(s.Inodes)
	old := v.settings.Swap(&s)
	if old == nil || old.Reference != s.Reference || old.Strict != s.Strict {
		v.Account.SetPromise(s.Reference, s.Strict)
		for _, site := range *v.sites.Load() {
			if v.tasks.Fault() == nil {
				site.reprice()
			}
		}
	}
}

// BeginCall precedes each request that a program waits for.
func (v *Set) BeginCall(thread uint32) qos.Call {
	v.host.NoteActivity()
	return v.host.Cores.Begin(v.Account, thread)
}

func (v *Set) home() *site { return v.site(v.settings.Load().Home) }
