package names

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

const (
	// cachedNodes bounds the inodes in memory over all volumes, save that each may keep a few.
	cachedNodes    = 128 << 10
	ownCachedNodes = 512
	evictionScan   = 16
)

// Data is a regular file's contents, as the tree sees them.
type Data interface {
	// Describe completes the attributes of its node, which is locked.
	Describe(Attr) Attr
	// Busy reports whether its node must stay in memory, though nobody holds it.
	Busy() bool
	// Released follows the end of the last hold.
	Released()
	// Replaces is part of the operation that gives it another file's name.
	Replaces(inode uint64)
	// Drop is part of the operation that deletes its node, which is locked. Its result follows the operation.
	Drop() (afterwards func())
}

// A Node is an inode in memory. One that nothing holds may be evicted, whatever the kernel
// remembers: the kernel's name for it is its number.
type Node struct {
	Data    Data         // nil unless it is a regular file
	Holds   atomic.Int32 // opens, moves and barriers; raised from 0 only under the volume's lock
	FoundAs Name         // by the kernel, most lately; under the volume's lock

	commit.Record        // whose lock guards the rest
	Written        int64 // when its data last changed, in Unix nanoseconds
	TimesUnseen    bool  // nobody has asked for its attributes since a write set its times
	listed         bool  // the kernel may have its entries
	noCapabilities bool  // it is known to have none
	skipsAtime     bool  // which holds for reads through atimeHandle
	atimeHandle    uint64
}

// A Name is a name in a directory.
type Name struct {
	Parent uint64
	Text   string
}

// An Attr is an inode's number and attributes.
type Attr struct {
	Number uint64
	meta.Inode
	// Provisional attributes may miss a store to a mapping, and must not be cached.
	Provisional bool
	// Stalled says that its data is on a disk that has stalled, so its names must not be cached.
	Stalled bool
}

// Attr returns n's attributes.
func (n *Node) Attr() Attr {
	n.Lock()
	defer n.Unlock()
	a := Attr{Number: n.Number, Inode: n.Inode}
	if n.TimesUnseen = false; n.Data != nil {
		return n.Data.Describe(a)
	}
	return a
}

// nodeLocked finds an inode in memory, or loads it. Unless the caller raises its Holds, the
// pointer is good only until it unlocks.
func (t *Tree) nodeLocked(inode uint64) (*Node, error) {
	if n := t.nodes[inode]; n != nil {
		return n, nil
	}
	value, found, err := t.Commits.ViewLocked().Get(t.keys.Of(meta.InodeKind, inode))
	if err == nil && !found {
		return nil, syscall.ENOENT
	}
	n := &Node{listed: t.lookups[inode] > 0}
	if n.Number = inode; err == nil {
		n.Inode, err = meta.DecodeInode(value)
	}
	if err != nil {
		return nil, fmt.Errorf("inode %d: %w", inode, err)
	}
	t.cacheLocked(n)
	return n, nil
}

func (t *Tree) cacheLocked(n *Node) {
	if n.IsRegular() {
		n.Data = t.NewData(n, t.lookups[n.Number] > 0)
	}
	t.nodes[n.Number] = n
	t.AllNodes.Add(1)
}

func (t *Tree) uncacheLocked(n *Node) {
	delete(t.nodes, n.Number)
	t.AllNodes.Add(-1)
}

func (t *Tree) evictLocked() {
	for t.AllNodes.Load() > cachedNodes && len(t.nodes) > ownCachedNodes && t.evictSomeLocked() {
	}
}

func (t *Tree) evictSomeLocked() (evicted bool) {
	seen := 0
	for _, n := range t.nodes { // from a random place
		if n.Holds.Load() == 0 && n.Links > 0 && (n.Data == nil || !n.Data.Busy()) && t.Commits.Stored(&n.Record) {
			t.uncacheLocked(n)
			evicted = true
		}
		if seen++; seen == evictionScan {
			break
		}
	}
	return evicted
}

// InMemoryLocked is the nodes that are in memory, by number. It is only for reading.
func (t *Tree) InMemoryLocked() map[uint64]*Node { return t.nodes }

// Hold returns a node that stays in memory, and whose data stays, until Release.
func (t *Tree) Hold(inode uint64) (*Node, error) {
	t.lock()
	defer t.Commits.Unlock()
	n, err := t.nodeLocked(inode)
	if err == nil {
		n.Holds.Add(1)
	}
	return n, err
}

// Release ends a Hold.
func (t *Tree) Release(c *task.Caller, n *Node) {
	if n.Holds.Add(-1) > 0 {
		return
	}
	if n.Data != nil {
		n.Data.Released()
	}
	if n.Attr().Links == 0 {
		t.dropIfDead(c, n)
	}
}

// exposeLocked counts a reply that tells the kernel of n under a name.
func (t *Tree) exposeLocked(n *Node, parent uint64, name string) Attr {
	if t.lookups[n.Number]++; name != "." {
		n.FoundAs = Name{parent, strings.Clone(name)}
	}
	return n.Attr()
}

// Forget says that the kernel has let go of an inode that it was told of count times.
func (t *Tree) Forget(c *task.Caller, inode, count uint64) {
	t.Commits.Lock()
	var orphan *Node
	if left := t.lookups[inode]; left > count {
		t.lookups[inode] = left - count
	} else {
		delete(t.lookups, inode)
		orphan = t.orphans[inode]
	}
	t.Commits.Unlock()
	if orphan != nil {
		t.dropIfDead(c, orphan)
	}
}

// ForgetAll says that the kernel has gone.
func (t *Tree) ForgetAll() {
	t.Commits.Lock()
	t.lookups = map[uint64]uint64{}
	orphans := slices.Collect(maps.Values(t.orphans))
	t.Commits.Unlock()
	for _, n := range orphans {
		t.dropIfDead(task.Daemon(), n)
	}
}
