package volume

import (
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

func TestTimestampsOfWrites(t *testing.T) {
	v, c := unmounted(t), new(Caller)
	must := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	create := func(name string) *node {
		a, _, err := v.Create(c, NewFile{Parent: meta.RootInode, Name: name, Mode: syscall.S_IFREG}, OpenMode{})
		must(nil, err)
		must(v.Write(c, a.Number, []byte("a"), 0, WriteMode{}))
		n, _ := v.opened(a.Number)
		return n
	}
	a, b := create("a"), create("b")
	must(nil, v.Commit())
	v.committer.armed.Store(true) // so that no commit is set off on the virtual clock
	v.lastStamp.Store(0)
	// write reports the file's time after a write, and whether that left it something to commit.
	write := func(n *node, after time.Duration, end int64) (mtime meta.Time, touched bool) {
		time.Sleep(after)
		n.touched = false
		v.stampWrite(n)
		v.settleWrite(n, n.site, extent.Range{End: end}, 0, WriteMode{})
		return n.Mtime, n.touched
	}

	synctest.Test(t, func(t *testing.T) {
		first, _ := write(a, 0, 1)
		if mtime, touched := write(a, tick/4, 1); mtime != first || touched {
			t.Error("an overwrite within the tick changed the inode")
		}
		if _, touched := write(a, 0, 2); !touched {
			t.Error("a new size is not committed")
		}
		seen := a.attr().Mtime
		if mtime, touched := write(a, time.Nanosecond, 1); !mtime.After(seen) || !touched {
			t.Error("a write left the time that a program had seen")
		}
		b.attr()
		other, _ := write(b, time.Nanosecond, 1)
		if mtime, _ := write(a, time.Nanosecond, 1); other.After(mtime) {
			t.Error("a later write to another file got an earlier time")
		}
		if mtime, touched := write(a, tick, 1); mtime != meta.Now() || !touched {
			t.Error("a time outlived its tick")
		}
	})
}
