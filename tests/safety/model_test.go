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
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

var operations = flag.Int("operations", 8000, "how many operations the model test compares")

const (
	// After a chapter the daemon ends in one way or another, and the trees are compared whole.
	maxChapterLength = 10000
	// Every so many operations, all files are told to move.
	movePeriod = 2000
	openSlots  = 12
	// mappedBytes is past the end of any span.
	mappedBytes = 4 * mib
)

// A side is one of the two trees that get the same operations.
type side struct {
	root  string
	pages []byte         // aligned, for transfers
	files [openSlots]int // -1 for none
	maps  [openSlots][]byte
	queue ioQueue
}

func newSide(t *testing.T, root string) *side {
	s := &side{root: root, pages: alignedBuffer(t, mib), queue: newIOQueue(t)}
	for i := range s.files {
		s.files[i] = -1
	}
	t.Cleanup(s.closeAll)
	return s
}

func (s *side) path(name string) string { return s.root + "/" + name }

// mapping maps a slot's file until it is closed.
func (s *side) mapping(slot int) (_ []byte, err error) {
	if s.maps[slot] == nil {
		s.maps[slot], err = mapShared(s.files[slot], mappedBytes)
	}
	return s.maps[slot], err
}

func (s *side) unmap(slot int) {
	if s.maps[slot] != nil {
		_ = unix.Munmap(s.maps[slot])
		s.maps[slot] = nil
	}
}

func (s *side) close(slot int) {
	if s.unmap(slot); s.files[slot] >= 0 {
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
	for i, kinds := range [][2]string{{"ext4", "xfs"}, {"xfs", "tmpfs"}, {"btrfs", "ext4"}} {
		t.Run(kinds[0]+" and "+kinds[1], func(t *testing.T) {
			t.Parallel()
			hw := hardware{state: testdisk.New(t, "1G"), a: testdisk.Of(t, kinds[0], "512M"), b: testdisk.Of(t, kinds[1], "512M")}
			endings := []ending{killWithFilesOpen, stopWithDirtyMappings}
			if i == 0 {
				endings = append(endings, syncAndCut(hw.state, hw.a, hw.b))
			}
			compareWithExt4(t, hw, endings, rand.New(rand.NewPCG(*seed, uint64(i))))
		})
	}
}

// An ending ends the daemon in a way that must lose nothing. It returns the times that the files
// must have afterwards, if it can know them.
type ending func(h *host, s *side) (times harness.Tree)

func killWithFilesOpen(h *host, s *side) harness.Tree {
	for slot := range s.maps {
		s.unmap(slot) // the daemon never hears of a store before its write-back
	}
	defer s.closeAll() // some have no name
	defer h.Kill()
	return describeTimes(h.t, s.root)
}

func stopWithDirtyMappings(h *host, s *side) harness.Tree {
	h.Stop()
	s.closeAll()
	return nil
}

func syncAndCut(disks ...*testdisk.Disk) ending {
	return func(h *host, s *side) harness.Tree {
		harness.Must(h.t, syncFS(h.mount))
		times := describeTimes(h.t, s.root)
		cutPower(h, disks...)
		s.closeAll()
		for _, disk := range disks {
			disk.Restart()
		}
		return times
	}
}

func compareWithExt4(t *testing.T, hw hardware, endings []ending, random *rand.Rand) {
	plain := testdisk.New(t, "512M")
	h := newHost(t, hw)
	got, want := newSide(t, h.file("tree")), newSide(t, filepath.Join(plain.Dir, "tree"))
	t.Logf("-seed %d", *seed)
	succeeded, moves, chapterLength := map[string]int{}, 0, min((*operations+2)/3, maxChapterLength)
	for chapter, done := 0, 0; done < *operations && !t.Failed(); chapter, done = chapter+1, done+chapterLength {
		if chapter%2 == 0 { // an old tree has few places left that its users may enter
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
		times := endings[chapter%len(endings)](h, got)
		want.closeAll()
		if h.Start(); times != nil {
			harness.SameTree(t, describeTimes(t, got.root), times)
		}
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
		gotBefore, wantBefore := d.statTouched(got), d.statTouched(want)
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
		gotAfter, wantAfter := d.statTouched(got), d.statTouched(want)
		for i := 0; i < len(gotAfter) && gotText == wantText; i++ {
			// Time may stand still on ext4, whose clock is coarse; but where it moves, it must here too.
			moved := timesMoved(wantBefore[i], wantAfter[i])
			gotText = fmt.Sprintf("%s; new times %02b", gotAfter[i], timesMoved(gotBefore[i], gotAfter[i])&moved)
			wantText = fmt.Sprintf("%s; new times %02b", wantAfter[i], moved)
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

// describeTimes reads no file, since that would change its access time.
func describeTimes(t *testing.T, root string) harness.Tree {
	tree := harness.Tree{}
	harness.Must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			st := info.Sys().(*syscall.Stat_t)
			tree[strings.TrimPrefix(path, root)] = fmt.Sprint("accessed ", st.Atim, ", modified ", st.Mtim, ", changed ", st.Ctim)
		}
		return err
	}))
	return tree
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
