package names

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/changelog"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// A world is a tree with no data files, on a clock that the test moves.
type world struct {
	*Tree
	t      *testing.T
	c      *task.Caller
	clock  time.Time
	events []string // what the files' Data has been told
}

type noOwner struct{}

func (noOwner) Totals() meta.Counters               { return meta.Counters{} }
func (noOwner) Secure([]changelog.Barrier) []uint64 { return nil }
func (noOwner) Pay(int, bool) func()                { return func() {} }
func (noOwner) PayLog(bool) func()                  { return func() {} }
func (noOwner) Committed()                          {}

type noData struct {
	*world
	inode uint64
}

func (noData) Describe(a Attr) Attr { return a }
func (noData) Busy() bool           { return false }
func (noData) Released()            {}
func (d noData) Replaces(inode uint64) {
	d.events = append(d.events, fmt.Sprint(d.inode, " replaces ", inode))
}

func (d noData) Drop() func() {
	return func() { d.events = append(d.events, fmt.Sprint(d.inode, " is dropped")) }
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, c: task.Daemon(), clock: time.Unix(1e9, 0)}
	tasks := &task.Group{Log: slog.New(slog.DiscardHandler)}
	db, err := meta.Open(t.TempDir(), tasks.Log)
	w.must(err)
	root := meta.Inode{Mode: syscall.S_IFDIR, Links: 2, Parent: meta.RootInode}
	w.must(db.Write(meta.Change{Key: meta.Keys(1).Of(meta.InodeKind, meta.RootInode), Value: root.Encode()}))
	commits := commit.New(db, 1, meta.Counters{NextInode: 2, Clean: true}, tasks, func(time.Duration, func()) {})
	commits.Owner = noOwner{}
	t.Cleanup(func() { tasks.Stop(); commits.Discard(); w.must(db.Close()) })
	w.Tree = New(Config{
		Commits: commits, Now: func() time.Time { return w.clock }, AllNodes: new(atomic.Int64),
		NewData: func(n *Node, _ bool) Data { return noData{w, n.Number} },
	})
	w.Quota.MaxInodes.Store(1 << 20)
	return w
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func inRoot(text string) Name { return Name{meta.RootInode, text} }

func (w *world) create(name string) *Node {
	w.t.Helper()
	_, err := w.Make(w.c, NewFile{Parent: meta.RootInode, Name: name, Mode: syscall.S_IFREG})
	w.must(err)
	return w.Peek(inRoot(name))
}

func (w *world) wantEvents(want ...string) {
	w.t.Helper()
	if !slices.Equal(w.events, want) {
		w.t.Errorf("the data was told %q, want %q", w.events, want)
	}
}

func TestAReplacedFileLivesUntilItIsForgottenAndReleased(t *testing.T) {
	w := newWorld(t)
	old, _ := w.create("file"), w.create("draft")
	_, err := w.Hold(old.Number)
	w.must(errors.Join(err, w.Rename(w.c, inRoot("draft"), inRoot("file"), 0)))
	w.Forget(w.c, old.Number, 1)
	w.wantEvents("3 replaces 2")
	w.Release(w.c, old)
	w.wantEvents("3 replaces 2", "2 is dropped")
	if _, err := w.GetAttr(old.Number); !errors.Is(err, syscall.ENOENT) || w.Quota.Inodes.Load() != 1 {
		t.Errorf("it gives %v, and %d inodes are counted", err, w.Quota.Inodes.Load())
	}
}

func TestNamesAndAttributesCountAgainstTheQuota(t *testing.T) {
	w := newWorld(t)
	w.Quota.MaxInodes.Store(2)
	w.Quota.MaxBytes.Store(1000)
	n := w.create("file")
	link := func(name string) error { _, err := w.Link(w.c, n.Number, meta.RootInode, name); return err }
	set := func(name string) error {
		return w.SetXattr(w.c, n.Number, XattrChange{Name: name, Value: make([]byte, 600)})
	}
	w.must(errors.Join(link("second"), set("user.a")))
	if third, more := link("third"), set("user.b"); !errors.Is(third, syscall.ENOSPC) || !errors.Is(more, syscall.ENOSPC) {
		t.Errorf("a third name gives %v, and a second attribute %v", third, more)
	}
	w.must(errors.Join(w.Remove(w.c, meta.RootInode, "file", false), w.Remove(w.c, meta.RootInode, "second", false)))
	if w.ForgetAll(); w.Quota.Inodes.Load() != 0 || w.Quota.Room() != 1000 {
		t.Errorf("%d inodes are still counted, and %d bytes are free", w.Quota.Inodes.Load(), w.Quota.Room())
	}
}

func TestEvictionKeepsWhatIsHeldOrNotDurable(t *testing.T) {
	w := newWorld(t)
	for i := range 2 * ownCachedNodes {
		w.create(fmt.Sprint(i))
	}
	held, err := w.Hold(w.Peek(inRoot("0")).Number)
	w.must(errors.Join(err, w.Commits.Commit(w.c, false)))
	fresh := w.create("fresh")
	w.AllNodes.Add(cachedNodes) // other volumes have filled the cache
	if w.Peek(inRoot("0")) != held || w.Peek(inRoot("fresh")) != fresh || len(w.nodes) > ownCachedNodes+1 {
		t.Errorf("%d nodes are in memory, or one was evicted that must stay", len(w.nodes))
	}
	for i := range 2 * ownCachedNodes {
		if _, err := w.Lookup(meta.RootInode, fmt.Sprint(i)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTimestampsOfWrites(t *testing.T) {
	w := newWorld(t)
	a, b := w.create("a"), w.create("b")
	// write reports the file's time after a write, and whether that left it something to commit.
	write := func(n *Node, after time.Duration) (mtime meta.Time, touched bool) {
		w.clock = w.clock.Add(after)
		w.must(w.Commits.Commit(w.c, false))
		w.StampWrite(n)
		return n.Mtime, !w.Commits.Stored(&n.Record)
	}
	first, _ := write(a, time.Second)
	if mtime, touched := write(a, tick/4); mtime != first || touched {
		t.Error("an overwrite within the tick changed the inode")
	}
	seen := a.Attr().Mtime
	if mtime, touched := write(a, time.Nanosecond); !mtime.After(seen) || !touched {
		t.Error("a write left the time that a program had seen")
	}
	b.Attr()
	other, _ := write(b, time.Nanosecond)
	if mtime, _ := write(a, time.Nanosecond); other.After(mtime) {
		t.Error("a later write to another file got an earlier time")
	}
	if mtime, touched := write(a, tick); mtime != timeOf(w.clock.UnixNano()) || !touched {
		t.Error("a time outlived its tick")
	}
}
