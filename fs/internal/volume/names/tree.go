// Package names is a volume's namespace: its directories, links, attributes and inodes. It leaves a
// regular file's contents to a [Data], and permissions to the kernel. Its errors are errnos.
//
// Each change is one operation of the committer, whose lock guards the whole [Tree]. node.go is the
// cache of inodes; the other files are named for their operations.
package names

import (
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// ScanPage is how many inodes or names a scan reads before it lets the volume's other work run.
const ScanPage = 512

// Config is what a tree is handed.
type Config struct {
	Commits *commit.Committer
	Now     func() time.Time
	// AllNodes counts the inodes in memory over all volumes.
	AllNodes *atomic.Int64
	// NewData is called for each regular file that enters memory. known says that the kernel knows it already.
	NewData func(n *Node, known bool) Data
	// Changed is told of an inode whose attributes the kernel may have wrong. It must not block.
	Changed func(inode uint64)
}

// A Tree is safe for concurrent use.
type Tree struct {
	Quota Quota

	Config
	keys      meta.Keys
	lastStamp atomic.Int64 // the latest timestamp, in Unix nanoseconds

	// The committer's lock guards these.
	nodes   map[uint64]*Node
	lookups map[uint64]uint64 // how often the kernel was told of an inode, less what it forgot
	orphans map[uint64]*Node  // they have no name, and live until the kernel forgets them
}

// New returns a tree with nothing in memory, and nothing counted in its quota.
func New(c Config) *Tree {
	return &Tree{Config: c, keys: c.Commits.Keys, nodes: map[uint64]*Node{}, lookups: map[uint64]uint64{}, orphans: map[uint64]*Node{}}
}

// Nodes are evicted only by these two, so none vanishes in the middle of an operation.

func (t *Tree) lock() {
	t.Commits.Lock()
	t.evictLocked()
}

func (t *Tree) begin(c *task.Caller, grows bool) error {
	err := t.Commits.Begin(c, grows)
	if err == nil {
		t.evictLocked()
	}
	return err
}

// Close stops counting the tree's inodes against other volumes'.
func (t *Tree) Close() {
	t.Commits.Lock()
	defer t.Commits.Unlock()
	t.AllNodes.Add(-int64(len(t.nodes)))
}

// EachInode visits every readable inode as it is now, in order, without filling the cache.
func (t *Tree) EachInode(visit func(Attr) error) error {
	page := make([]Attr, 0, ScanPage)
	for next := uint64(0); ; {
		page = page[:0]
		t.Commits.Lock()
		err := t.Commits.ViewLocked().Scan(t.keys.All(meta.InodeKind), t.keys.Of(meta.InodeKind, next), func(key string, value []byte) error {
			inode := meta.KeyInode(key)
			if n := t.nodes[inode]; n != nil {
				page = append(page, n.Attr())
			} else if record, err := meta.DecodeInode(value); err == nil {
				page = append(page, Attr{Number: inode, Inode: record})
			}
			if next = inode + 1; len(page) == ScanPage {
				return meta.ErrStop
			}
			return nil
		})
		t.Commits.Unlock()
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(page[i])
		}
		if err != nil || len(page) < ScanPage {
			return err
		}
	}
}
