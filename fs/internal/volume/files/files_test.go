package files

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/commit"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func errorOf[T any](_ T, err error) error { return err }

// newSet is a volume's files with no kernel in front of them. Its clock stands still, and no timer rings.
func newSet(t testing.TB) *Set {
	t.Helper()
	tasks, dir, marker := &task.Group{Log: slog.New(slog.DiscardHandler)}, t.TempDir(), backing.Marker{Owner: "test", ID: 1}
	db, dbErr := meta.Open(t.TempDir(), tasks.Log)
	host, hostErr := learn.Load("nvme")
	reference, err := learn.Load("hdd-7200")
	must(t, dbErr, hostErr, err, backing.Create(dir, marker))
	disks := []*disk.Disk{{ID: marker.ID, Dir: backing.Open(dir, marker), Traits: host.Traits(), Gate: qos.NewGate(host)}}
	disks[0].Check()
	root, stored := meta.Inode{Mode: syscall.S_IFDIR, Links: 2}, meta.Counters{NextInode: 2, Clean: true}
	must(t, db.Write(meta.Change{Key: meta.Keys(1).Of(meta.InodeKind, meta.RootInode), Value: root.Encode()}))

	now, never := func() time.Time { return time.Unix(1e9, 0) }, func(time.Duration, func()) {}
	v := New(&Host{DB: db, Disks: func() []*disk.Disk { return disks }, MaxDataFiles: 100}, commit.New(db, 1, stored, tasks, never), tasks, now, never)
	v.Configure(Settings{Reference: reference, Home: marker.ID, Inodes: 1 << 40})
	must(t, v.Recover(stored))
	t.Cleanup(func() {
		v.Detach()
		tasks.Stop()
		v.CloseDataFiles()
		v.commits.Discard()
		disks[0].Dir.Close()
		must(t, db.Close())
	})
	return v
}

// create makes a file of one page, and opens it.
func create(t testing.TB, v *Set, name string) (f *File, handle uint64) {
	t.Helper()
	a, err := v.Tree.Make(task.Daemon(), names.NewFile{Parent: meta.RootInode, Name: name, Mode: syscall.S_IFREG})
	handle, openErr := v.Open(a.Number, OpenMode{})
	must(t, err, openErr)
	f, _ = v.Opened(a.Number)
	must(t, errorOf(f.Write(task.Daemon(), make([]byte, backing.PageSize), 0, WriteMode{})))
	return f, handle
}

func TestAnOverwriteLeavesNothingToCommitButANewSizeDoes(t *testing.T) {
	v, c := newSet(t), task.Daemon()
	f, _ := create(t, v, "file")
	for off, want := range []bool{true, false} {
		must(t, v.Sync(c), errorOf(f.Write(c, []byte("x"), int64(off)*backing.PageSize, WriteMode{})))
		if stored := v.commits.Stored(&f.Record); stored != want {
			t.Errorf("after a write to page %d, its record is stored: %v", off, stored)
		}
	}
}

func TestNewFilesThatAreSyncedInARowShareASync(t *testing.T) {
	v, c := newSet(t), task.Daemon()
	// syncs makes files, syncs the first few, and says which of them all that has made durable.
	syncs := func(prefix string, made, synced int) (durable string) {
		var files []*File
		for i := range made {
			f, _ := create(t, v, fmt.Sprint(prefix, i))
			files = append(files, f)
		}
		for _, f := range files[:synced] {
			must(t, f.Fsync(c, 0, false))
		}
		for _, f := range files {
			durable += map[bool]string{true: "d", false: "-"}[f.syncGoal().reached() && f.anchored()]
		}
		return durable
	}
	got := []string{syncs("alone", 2, 1), syncs("series", 4, 3), syncs("next", 3, 1), syncs("in vain", 2, 1)}
	if want := []string{"d-", "dddd", "ddd", "d-"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFailureIsReportedOnceToEachHandleThatWasOpen(t *testing.T) {
	v, c := newSet(t), task.Daemon()
	f, first := create(t, v, "file")
	second, _ := v.Open(f.Number, OpenMode{})
	f.fail(syscall.EIO)
	got := []error{f.Fsync(c, first, false), f.Fsync(c, first, false)}
	later, _ := v.Open(f.Number, OpenMode{})
	got = append(got, f.Fsync(c, later, false), f.Fsync(c, second, false))
	if want := []error{syscall.EIO, nil, nil, syscall.EIO}; !slices.Equal(got, want) {
		t.Errorf("the syncs gave %v, want %v", got, want)
	}
}

func TestADeletedFilesDataStaysUntilItIsClosedAndThatIsDurable(t *testing.T) {
	v, c := newSet(t), task.Daemon()
	f, _ := create(t, v, "file")
	want := func(after string, stored bool, used int64) {
		t.Helper()
		if _, err := v.home().disk.Dir.Stat(v.home().id(f)); (err == nil) != stored || v.Space().UsedBytes != used {
			t.Errorf("after %s, its data file gives %v, and %d bytes are counted", after, err, v.Space().UsedBytes)
		}
	}
	must(t, v.Tree.Remove(c, meta.RootInode, "file", false))
	v.Tree.Forget(c, f.Number, 1)
	v.reclaimSpace(c)
	want("its removal", true, backing.PageSize)
	v.Close(c, f.Number, OpenMode{})
	v.home().deleteGarbage(c)
	want("its close", true, 0)
	v.reclaimSpace(c)
	want("a commit", false, 0)
}

func TestWhichDevicesHaveStreams(t *testing.T) {
	share := func(s *site) {
		for _, q := range []*qos.Queue{s.disk.Gate.NewQueue(qos.NewAccount()), s.queue} {
			_ = s.inTurn(task.Daemon(), q, qos.Work{Kind: qos.Sync}, func() error { return nil })
		}
	}
	for name, c := range map[string]struct {
		prepare        func(*site)
		atOnce, forced bool
	}{
		"a fast device":   {func(*site) {}, true, true},
		"a slow device":   {func(s *site) { s.disk.Traits.BytesPerSecond[1] = 150e6 }, false, false},
		"a shared device": {share, false, true},
		"a strict volume": {func(s *site) { s.set.Configure(Settings{Strict: true}) }, false, true},
	} {
		s := device{newSet(t).home()}
		if !s.disk.Real() {
			t.Skip("the temporary folder is in memory")
		}
		if c.prepare(s.site); s.Streams(false) != c.atOnce || s.Streams(true) != c.forced {
			t.Errorf("%s has streams at once: %v; once forced: %v", name, s.Streams(false), s.Streams(true))
		}
	}
}

func TestSeekingFindsDataInTheDataFileOrTheCache(t *testing.T) {
	const size = 12
	// seek is lseek in a file whose bytes are data where a bit is set.
	seek := func(data uint32, off int64, whence int) (int64, error) {
		for ; off < size; off++ {
			if isData := data>>off&1 == 1; isData == (whence == unix.SEEK_DATA) {
				return off, nil
			}
		}
		if whence == unix.SEEK_DATA {
			return 0, syscall.ENXIO
		}
		return size, nil
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		stored, cached, off, whence := random.Uint32(), random.Uint32()&random.Uint32(), random.Int64N(size), unix.SEEK_DATA+random.IntN(2)
		var hidden extent.Set
		for i := range int64(size + 2) {
			if cached>>i&1 == 1 {
				hidden.Add(extent.Range{Start: i, End: i + 1})
			}
		}
		got, err := seekBoth(off, size, whence, hidden.Ranges(), func(off int64) (int64, error) { return seek(stored, off, whence) })
		if want, wantErr := seek(stored|cached, off, whence); got != want || !errors.Is(err, wantErr) {
			t.Fatalf("%b and %b, from %d by %d: got %d (%v), want %d (%v)", stored, cached, off, whence, got, err, want, wantErr)
		}
	}
}
