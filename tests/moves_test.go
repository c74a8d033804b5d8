package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// mover is a daemon with the backings "a" and "b", a volume "v" on the first, and moves that can be held up.
type mover struct {
	*harness.Daemon
	t   testing.TB
	mnt string
}

func startMover(t testing.TB, flagsOfB ...string) *mover {
	t.Helper()
	m := &mover{Daemon: harness.New(t), t: t}
	m.Env = []string{"VSDFS_FAULTS=" + m.Path("faults")}
	harness.Must(t, os.Mkdir(m.Path("faults"), 0o755))
	m.Start()
	m.AddBacking("a")
	m.AddBacking("b", flagsOfB...)
	m.mnt = m.Volume("v", "--backing", "a", "--tiering", "off")
	return m
}

func noise(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data)
	return data
}

// put makes a file in the volume, and returns its path.
func (m *mover) put(name string, data []byte) string {
	m.t.Helper()
	path := filepath.Join(m.mnt, name)
	harness.Must(m.t, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644))
	return path
}

// homes counts the files at or under path by backing, as in "map[a:1 b:2]".
func homes(d *harness.Daemon, path string) string {
	counts := map[string]int{}
	for line := range strings.Lines(d.Run("file", "where", path)) {
		counts[strings.Fields(line)[0]]++
	}
	return fmt.Sprint(counts)
}

func (m *mover) expectHomes(path, want string) {
	m.t.Helper()
	if got := homes(m.Daemon, path); got != want {
		m.t.Errorf("%s is on %s, want %s", path, got, want)
	}
}

// expectData reads past the mount's cache, which would hide a bad copy.
func (m *mover) expectData(path string, want []byte) {
	m.t.Helper()
	file, err := os.Open(path)
	harness.Must(m.t, err)
	defer file.Close()
	m.expectOpenData(file, want)
}

func (m *mover) expectOpenData(file *os.File, want []byte) {
	m.t.Helper()
	harness.Must(m.t, file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
	got := make([]byte, len(want)+1)
	if n, _ := file.ReadAt(got, 0); !bytes.Equal(got[:n], want) {
		m.t.Errorf("%s has %d bytes that differ from the %d expected", file.Name(), n, len(want))
	}
}

// expectNoDebris waits until a backing's directory holds no file as large as the tests' own.
func (m *mover) expectNoDebris(backing string) {
	m.t.Helper()
	harness.Eventually(m.t, func() error {
		return filepath.WalkDir(m.Path("backings", backing), func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			if info, err := entry.Info(); err == nil && info.Size() >= 1<<20 {
				return fmt.Errorf("%s was left behind", path)
			}
			return nil
		})
	})
}

// order is a command that is under way.
type order struct {
	*exec.Cmd
	output strings.Builder
}

func (m *mover) begin(args ...string) *order {
	m.t.Helper()
	o := &order{Cmd: m.Command(args...)}
	o.Stdout, o.Stderr = &o.output, &o.output
	harness.Must(m.t, o.Start())
	return o
}

func (o *order) finish() error {
	if err := o.Wait(); err != nil {
		return fmt.Errorf("%s: %w: %s", o.Cmd, err, &o.output)
	}
	return nil
}

// holdAt starts a command and returns once its move stands at a step. It goes on after release.
func (m *mover) holdAt(step string, args ...string) (o *order, release func()) {
	m.t.Helper()
	path := m.Path("faults", step)
	harness.Must(m.t, os.WriteFile(path, []byte("wait"), 0o644))
	o = m.begin(args...)
	harness.Eventually(m.t, func() error { return os.Remove(path + ".reached") })
	return o, func() { harness.Must(m.t, os.Remove(path), os.RemoveAll(path+".reached")) }
}

type moveRecord struct {
	ID                                   int
	Kind, State, From, To, Reason, Error string
	Automatic                            bool
	Saving                               float64
}

func movesOf(d *harness.Daemon) []moveRecord {
	var all struct{ Moves []moveRecord }
	d.JSON(&all, "moves")
	return all.Moves
}

func (m *mover) awaitState(state string) {
	m.t.Helper()
	harness.Eventually(m.t, func() error {
		if moves := movesOf(m.Daemon); len(moves) == 0 || moves[0].State != state {
			return fmt.Errorf("the moves are %+v, and the latest is not %s", moves, state)
		}
		return nil
	})
}

func TestAMoveKeepsAllThatAProgramCanSee(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	data := append(append(noise(1, 1<<20), make([]byte, 8<<20)...), noise(2, 5000)...)
	path := m.put("file", data[:1<<20])
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	harness.Must(t, err)
	defer file.Close()
	_, err = file.WriteAt(data[9<<20:], 9<<20)
	fd := int(file.Fd())
	harness.Must(t, err, file.Sync(), os.Link(path, path+".link"), unix.Fsetxattr(fd, "user.colour", []byte("blue"), 0),
		unix.Flock(fd, unix.LOCK_EX), unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Len: 100}))
	describe := func() string {
		var s unix.Statx_t
		colour := make([]byte, 10)
		_, xattrErr := unix.Fgetxattr(fd, "user.colour", colour)
		hole, holeErr := unix.Seek(fd, 0, unix.SEEK_HOLE)
		resumes, dataErr := unix.Seek(fd, hole, unix.SEEK_DATA)
		harness.Must(t, xattrErr, holeErr, dataErr, unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_FORCE_SYNC, unix.STATX_BASIC_STATS, &s))
		return fmt.Sprint(s.Ino, s.Nlink, s.Size, s.Blocks, s.Mode, s.Mtime, s.Ctime, string(colour), hole, resumes)
	}
	before := describe()
	harness.Must(t, lacks(before, fmt.Sprint(1<<20, 9<<20)))

	m.Run("file", "move", path+".link", "--to", "b")
	m.expectHomes(m.mnt, "map[b:2]")
	if after := describe(); after != before {
		t.Errorf("the move turned %q into %q", before, after)
	}
	other, err := os.OpenFile(path, os.O_RDWR, 0)
	harness.Must(t, err)
	defer other.Close()
	if unix.Flock(int(other.Fd()), unix.LOCK_SH|unix.LOCK_NB) == nil ||
		unix.FcntlFlock(other.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Len: 1}) == nil {
		t.Error("a lock was lost")
	}
	m.expectOpenData(file, data)
	m.expectNoDebris("a")
}

func TestAMoveGoesThroughChangesAtEachStep(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	for i, step := range []string{"move.create", "move.copy", "move.sync", "move.commit", "move.delete"} {
		data := noise(uint64(i), 2<<20)
		path := m.put(step, data)
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		harness.Must(t, err)
		o, release := m.holdAt(step, "file", "move", path, "--to", "b")
		data = append(append(data[:1<<20+7:1<<20+7], make([]byte, 5000)...), "the end"...)
		harness.Must(t, file.Truncate(1<<20+7), os.Rename(path, path+".renamed"))
		_, err = file.WriteAt([]byte("the end"), 1<<20+5007)
		release()
		harness.Must(t, err, o.finish())
		m.expectOpenData(file, data)
		m.expectHomes(path+".renamed", "map[b:1]")
		harness.Must(t, file.Close())
	}
	m.expectNoDebris("a")
}

func TestAFileIsUnlinkedWhileItMoves(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	data := noise(1, 2<<20)
	file, err := os.Open(m.put("open", data))
	harness.Must(t, err)
	for _, path := range []string{file.Name(), m.put("closed", data)} {
		o, release := m.holdAt("move.sync", "file", "move", path, "--to", "b")
		harness.Must(t, os.Remove(path))
		release()
		harness.Must(t, o.finish())
	}
	m.expectOpenData(file, data)
	harness.Must(t, file.Close())
	m.expectNoDebris("a")
	m.expectNoDebris("b")
}

func TestTheLaterOfTwoOrdersHasTheLastWord(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	data := noise(1, 2<<20)
	path := m.put("file", data)
	for round, second := range []string{"a", "b"} {
		first, release := m.holdAt("move.sync", "file", "move", path, "--to", "b")
		later := m.begin("file", "move", path, "--to", second)
		harness.Eventually(t, func() error {
			if len(movesOf(m.Daemon)) < 2*(round+1) {
				return errors.New("the second order has not arrived")
			}
			return nil
		})
		release()
		harness.Must(t, first.finish(), later.finish())
		m.expectHomes(path, "map["+second+":1]")
		m.expectData(path, data)
	}
}

func TestAMoveFinishesUnderAFasterWriter(t *testing.T) {
	t.Parallel()
	m := startMover(t, "--emulate", "ebs-st1") // 40 MiB/s
	const block, blocks = 256 << 10, 32
	data := noise(0, block*blocks)
	file, err := os.OpenFile(m.put("file", data), os.O_RDWR, 0)
	harness.Must(t, err)
	defer file.Close()
	moved := make(chan error, 1)
	o := m.begin("file", "move", file.Name(), "--to", "b")
	go func() { moved <- o.finish() }()
	for i := 0; len(moved) == 0; i++ {
		offset := i * 7 % blocks * block
		for page := offset; page < offset+block; page += 4096 {
			data[page]++
		}
		_, err := file.WriteAt(data[offset:offset+block], int64(offset))
		harness.Must(t, err)
	}
	harness.Must(t, <-moved)
	m.expectHomes(file.Name(), "map[b:1]")
	m.expectOpenData(file, data)
}

func TestACancelledMoveLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	m := startMover(t, "--emulate", "barracuda") // some 10 MB/s, so the copy is still under way
	data := noise(1, 48<<20)
	path := m.put("file", data)
	for _, args := range [][]string{{"file", "move", path, "--to", "b"}, {"volume", "move", "v", "--to", "b"}, {"backing", "drain", "a"}} {
		o, release := m.holdAt("move.copy", args...)
		harness.Must(t, lacks(m.Run("status"), "% moved"))
		if args[0] == "volume" {
			release()
			m.Run("moves", "--cancel", fmt.Sprint(movesOf(m.Daemon)[0].ID))
		} else {
			harness.Must(t, o.Process.Signal(syscall.SIGINT))
			release()
		}
		if o.finish() == nil {
			t.Errorf("%q succeeded", args)
		}
		m.awaitState("cancelled")
		m.expectHomes(path, "map[a:1]")
		m.expectNoDebris("b")
		if home := show(m.Daemon, "v").Backing; args[0] == "volume" && home != "a" {
			t.Errorf("the home is %s after a cancelled move", home)
		}
	}
	if list := m.Run("backing", "list"); strings.Contains(list, "draining") {
		t.Errorf("a cancelled drain goes on:\n%s", list)
	}
	m.expectData(path, data)
}
