package volume

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

const (
	// cachedNodes bounds the inodes in memory over all volumes, save that each may keep a few.
	cachedNodes    = 128 << 10
	ownCachedNodes = 512
	evictionScan   = 16
)

// A node is an inode in memory. One that nothing holds may be evicted, whatever the kernel
// remembers: the kernel's name for it is its number.
type node struct {
	inode   uint64
	users   atomic.Int32 // opens, moves and barriers; raised only under Volume.mu
	dirty   atomic.Int32 // write-behind entries
	foundAs entryName    // by the kernel, most lately; under Volume.mu
	opens   int          // under Volume.openMu

	mu sync.Mutex
	meta.Inode
	batch      uint64 // holds its latest change
	vitalBatch uint64 // holds its latest change without which its data cannot be found
	touched    bool   // it is on the committer's list
	unlogged   bool   // the data path has made a change that it must log before it answers
	dropped    bool
	site       *site // where its data is; changed under io as well
	// The data is durable if synced has reached writes.
	writes, synced uint64
	grown          bool  // its length or its blocks changed since it was synced
	listed         bool  // among its site's unsynced files
	timesUnseen    bool  // nobody has asked for its attributes since a write set its times
	written        int64 // when its data last changed, in Unix nanoseconds
	lastEnd        int64
	failure        *failure
	cached         bool // the mount's cache may hold some of it
	cache          *cachedFile
	noCapabilities bool // it is known to have none
	skipsAtime     bool // which holds for reads through atimeHandle
	atimeHandle    uint64

	// io is shared by all I/O on the data file, and held alone to close, resize or switch it.
	io   sync.RWMutex
	file *backing.File
	move atomic.Pointer[move] // changed under io
	// syncing is shared by calls that may receive a write-back error, until they have noted it.
	syncing sync.RWMutex
}

// An Attr is an inode's number and attributes.
type Attr struct {
	Number uint64
	meta.Inode
	// Provisional attributes may miss a store to a mapping, and must not be cached; see Stat.
	Provisional bool
	// Stalled says that its data is on a disk that has; see stalled.go.
	Stalled bool
}

func (n *node) attr() Attr {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.timesUnseen = false
	return Attr{n.inode, n.Inode, n.mayHideDataLocked(), n.site != nil && n.site.disk.Condition().Stalled}
}

func (n *node) size() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.Size
}

// changedLocked follows each change of n's data.
func (n *node) changedLocked() {
	n.writes++
	n.site.unsynced.addLocked(n)
	if !n.site.changed.Load() {
		n.site.changed.Store(true)
	}
}

func (n *node) anchored() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.Flags&meta.Anchored != 0
}

func (n *node) currentSite() *site {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.site
}

// nodeLocked finds an inode in memory, or loads it. Unless the caller raises node.users, the
// pointer is good only until it unlocks.
func (v *Volume) nodeLocked(inode uint64) (*node, error) {
	if n := v.nodes[inode]; n != nil {
		return n, nil
	}
	value, found, err := v.journal.Get(v.keys.Of(meta.InodeKind, inode))
	if err != nil {
		return nil, fmt.Errorf("inode %d: %w", inode, err)
	} else if !found {
		return nil, syscall.ENOENT
	}
	record, err := meta.DecodeInode(value)
	if err != nil {
		return nil, fmt.Errorf("inode %d: %w", inode, err)
	}
	n := &node{inode: inode, Inode: record, writes: 1}
	if n.Backing != 0 {
		n.site = v.site(n.Backing)
	}
	// If it has been in memory before, all that was known of the mount's cache went with it.
	if n.cached = v.lookups[inode] > 0; n.cached && n.IsRegular() {
		n.cacheLocked().zeros.Add(everything)
	}
	v.cacheLocked(n)
	return n, nil
}

func (v *Volume) cacheLocked(n *node) {
	v.nodes[n.inode] = n
	v.host.nodes.Add(1)
}

func (v *Volume) uncacheLocked(n *node) {
	delete(v.nodes, n.inode)
	v.host.nodes.Add(-1)
}

// unlock releases mu. Nodes are evicted only here, so none vanishes in the middle of an operation.
func (v *Volume) unlock() {
	for v.host.nodes.Load() > cachedNodes && len(v.nodes) > ownCachedNodes && v.evictSomeLocked() {
	}
	v.mu.Unlock()
}

func (v *Volume) evictSomeLocked() (evicted bool) {
	seen := 0
	for _, n := range v.nodes { // from a random place
		if v.evictable(n) {
			v.uncacheLocked(n)
			evicted = true
		}
		if seen++; seen == evictionScan {
			break
		}
	}
	return evicted
}

func (v *Volume) evictable(n *node) bool {
	if n.users.Load() > 0 || n.dirty.Load() > 0 || !n.io.TryRLock() {
		return false
	}
	defer n.io.RUnlock()
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.file == nil && n.Links > 0 && n.batch <= v.committer.durable.Load() && !n.failure.unreported()
}

// hold returns a node that stays in memory, and whose data stays, until release.
func (v *Volume) hold(inode uint64) (*node, error) {
	v.mu.Lock()
	defer v.unlock()
	n, err := v.nodeLocked(inode)
	if err == nil {
		n.users.Add(1)
	}
	return n, err
}

func (v *Volume) release(c *Caller, n *node) {
	if n.users.Add(-1) == 0 {
		v.closeIfIdle(n)
		if n.attr().Links == 0 {
			v.dropIfDead(c, n)
		}
	}
}

// exposeLocked counts a reply that tells the kernel of n under a name.
func (v *Volume) exposeLocked(n *node, parent uint64, name string) Attr {
	if v.lookups[n.inode]++; name != "." {
		n.foundAs = entryName{parent, strings.Clone(name)}
	}
	return n.attr()
}

// Forget says that the kernel has let go of an inode that it was told of count times.
func (v *Volume) Forget(c *Caller, inode, count uint64) {
	v.mu.Lock()
	var orphan *node
	if left := v.lookups[inode]; left > count {
		v.lookups[inode] = left - count
	} else {
		delete(v.lookups, inode)
		orphan = v.orphans[inode]
	}
	v.mu.Unlock()
	if orphan != nil {
		v.dropIfDead(c, orphan)
	}
}
