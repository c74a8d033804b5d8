package safety

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

var operations = flag.Int("operations", 8000, "how many operations the model test compares")

const (
	// After a chapter the trees are compared whole, and the daemon is stopped or killed.
	maxChapterLength = 10000
	// Every so many operations, all files are told to move.
	movePeriod = 2000
	openSlots  = 12
)

// A side is one of the two trees that get the same operations.
type side struct {
	root  string
	pages []byte         // aligned, for transfers
	files [openSlots]int // -1 for none
}

func newSide(t *testing.T, root string) *side {
	pages, err := unix.Mmap(-1, 0, mib, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	harness.Must(t, err)
	t.Cleanup(func() { _ = unix.Munmap(pages) })
	s := &side{root: root, pages: pages}
	for i := range s.files {
		s.files[i] = -1
	}
	return s
}

func (s *side) path(name string) string { return s.root + "/" + name }

func (s *side) close(slot int) {
	if s.files[slot] >= 0 {
		_ = unix.Close(s.files[slot])
		s.files[slot] = -1
	}
}

func (s *side) closeAll() {
	for slot := range s.files {
		s.close(slot)
	}
}

// A user is who a thread is to the file system.
type user struct {
	uid, gid int
	groups   []uint32
}

var (
	superuser = user{}
	users     = []user{superuser, superuser, {1001, 2001, nil}, {1002, 2002, []uint32{2001}}, {1003, 2003, []uint32{2001, 2002}}}
)

// onOwnThread runs f on a thread whose user and umask it may change.
func onOwnThread(t *testing.T, f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread() // a thread that ended would take the daemons that it started along
	harness.Must(t, unix.Unshare(unix.CLONE_FS))
	defer unix.Umask(unix.Umask(0))
	defer superuser.become()
	f()
}

// become changes the calling thread alone, which loses root's powers over files with its id.
func (u user) become() {
	groups := make([]int, len(u.groups))
	for i, g := range u.groups {
		groups[i] = int(g)
	}
	_, _, _ = unix.Setgroups(groups), unix.Setfsgid(u.gid), unix.Setfsuid(u.uid)
}

func TestAgreesWithAPlainDirectory(t *testing.T) {
	t.Parallel()
	plain := testdisk.New(t, "512M")
	h := newHost(t, hardware{state: testdisk.New(t, "1G"), a: testdisk.New(t, "512M"), b: testdisk.New(t, "512M")})
	got, want := newSide(t, h.file("tree")), newSide(t, filepath.Join(plain.Dir, "tree"))
	random := rand.New(rand.NewPCG(*seed, 1))
	t.Logf("-seed %d", *seed)
	succeeded, moves, chapterLength := map[string]int{}, 0, min((*operations+1)/2, maxChapterLength)
	for done := 0; done < *operations && !t.Failed(); done += chapterLength {
		if done%(2*chapterLength) == 0 { // an old tree has few places left that its users may enter
			for _, s := range []*side{got, want} {
				harness.Must(t, os.RemoveAll(s.root), os.Mkdir(s.root, 0), os.Chmod(s.root, 0o777))
			}
		}
		for left := min(chapterLength, *operations-done); left > 0 && !t.Failed(); left -= movePeriod {
			moved := make(chan int, 1)
			go func(to string) {
				files, err := h.move(h.mount, to)
				if err != nil {
					t.Error(err)
				}
				moved <- files
			}(pick(random, "a", "b"))
			onOwnThread(t, func() { compareOperations(t, random, got, want, min(left, movePeriod), succeeded) })
			moves += <-moved
		}
		harness.Must(t, syncPath(h.mount))
		kill := random.IntN(2) == 0
		if kill {
			h.Kill() // with files open, some of which have no name
		}
		got.closeAll()
		want.closeAll()
		h.Stop()
		h.Start()
		harness.SameTree(t, describeTree(t, got.root), describeTree(t, want.root))
	}
	if t.Failed() {
		return
	}
	total := 0
	for _, kind := range operationKinds {
		if total += succeeded[kind.name]; succeeded[kind.name] == 0 {
			t.Errorf("no %s ever succeeded", kind.name)
		}
	}
	t.Logf("%d operations, of which %d succeeded, beside %d moves: %v", *operations, total, moves, succeeded)
}

func compareOperations(t *testing.T, random *rand.Rand, got, want *side, count int, succeeded map[string]int) {
	var recent []string
	for range count {
		superuser.become()
		kind, u, umask := pickKind(random), pick(random, users...), pick(random, 0, 0, 0o022, 0o027)
		d := &draw{Rand: random, plain: want}
		do := kind.prepare(d)
		u.become()
		unix.Umask(umask)
		wantValue, wantErr := do(want)
		gotValue, gotErr := do(got)
		gotText, wantText := outcome(gotValue, gotErr), outcome(wantValue, wantErr)
		recent = append(recent, fmt.Sprintf("user %d, umask %o: %s %.40q: %s", u.uid, umask, kind.name, d.drawn, wantText))
		if wantErr == nil {
			succeeded[kind.name]++
		}
		// Whatever the operation touched is compared at once, so that a difference shows its cause.
		superuser.become()
		if gotText == wantText {
			gotText, wantText = d.describeTouched(got), d.describeTouched(want)
		}
		if gotText != wantText {
			t.Errorf("got  %s\nwant %s\nafter:\n%s", gotText, wantText, strings.Join(recent[max(len(recent)-15, 0):], "\n"))
			return
		}
	}
}

func outcome(value any, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(value)
}

// describeStat leaves out what rightly differs: numbers of inodes and blocks, a directory's size,
// and the present time. Times that an operation has set lie before 2020.
func describeStat(st *unix.Stat_t) string {
	if st.Mode&unix.S_IFMT == unix.S_IFDIR {
		st.Size = 0
	}
	mtime := "now"
	if st.Mtim.Sec < 1577836800 {
		mtime = fmt.Sprint(st.Mtim)
	}
	return fmt.Sprintf("mode %o, %d:%d, %d links, %d bytes, device %x, modified %s", st.Mode, st.Uid, st.Gid, st.Nlink, st.Size, st.Rdev, mtime)
}

func describePath(path string) string {
	var st unix.Stat_t
	if err := unix.Lstat(path, &st); err != nil {
		return err.Error()
	}
	return describeStat(&st)
}

func listXattrs(path string) ([]string, error) {
	list := make([]byte, 4*kib)
	n, err := unix.Llistxattr(path, list)
	return slices.Sorted(strings.SplitSeq(string(list[:max(n, 0)]), "\x00")), err
}

func getXattr(path, name string) (string, error) {
	value := make([]byte, 4*kib)
	n, err := unix.Lgetxattr(path, name, value)
	return fmt.Sprintf("%x", value[:max(n, 0)]), err
}

func describeTree(t *testing.T, root string) harness.Tree {
	tree := harness.Tree{}
	harness.Must(t, filepath.WalkDir(root, func(path string, e fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		text := describePath(path)
		names, err := listXattrs(path)
		for _, name := range names[1:] {
			text += ", " + name + "=" + outcome(getXattr(path, name))
		}
		switch e.Type() {
		case 0:
			data, err := os.ReadFile(path)
			text += ", " + outcome(sha256.Sum256(data), err)
		case fs.ModeSymlink:
			text += ", " + outcome(os.Readlink(path))
		}
		tree[strings.TrimPrefix(path, root)] = text
		return err
	}))
	return tree
}
