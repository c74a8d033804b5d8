package tests

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestFileCommandsTakeAnyWayOfNamingAFile(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	m.put("dir/plain", []byte("x"))
	m.put("dir/\xff\n", []byte("x"))
	m.put("dir/empty", nil)
	harness.Must(t, os.Symlink(filepath.Join(m.mnt, "dir"), m.Path("link")), syscall.Mkfifo(filepath.Join(m.mnt, "pipe"), 0o644))

	m.Run("file", "move", "link/\xff\n", "link/../dir/empty", "--to", "b")
	m.put("dir/empty", []byte("x"))
	if got, want := m.Run("file", "where", "link/"), "b link/empty\na link/plain\nb link/\\xff\\n\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	m.Refuse("no such file", "file", "where", "link/missing")
	m.Refuse("not in a volume", "file", "where", m.Dir)
	m.Refuse("special file", "file", "where", filepath.Join(m.mnt, "pipe"))
	m.Refuse("no backing", "file", "move", "link", "--to", "c")
	m.Refuse("no volume", "volume", "move", "w", "--to", "b")
	m.Refuse("into itself", "backing", "drain", "a", "--to", "a")
	m.Refuse("no move 99", "moves", "--cancel", "99")
}

func TestPinnedFilesStay(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	pinned, loose := m.put("pinned", []byte("x")), m.put("loose", []byte("x"))
	m.Run("file", "pin", pinned, "--to", "b")
	m.Restart()
	m.Refuse("is pinned", "file", "move", pinned, "--to", "a")
	harness.Must(t, lacks(m.Run("file", "move", m.mnt, "--to", "a"), "1 pinned file stayed"), lacks(m.Run("volume", "move", "v", "--to", "a"), "1 pinned file stayed"))
	m.Refuse("1 pinned file", "backing", "drain", "b")
	m.expectHomes(pinned, "map[b:1]")
	harness.Must(t, lacks(m.Run("file", "unpin", pinned, loose), "Unpinned 1 file"))
	m.Run("backing", "drain", "b")
	m.expectHomes(m.mnt, "map[a:2]")
}

func TestAFullTargetGivesOneErrorAndAFullHomeSpills(t *testing.T) {
	t.Parallel()
	m := startMover(t, "--size", "8M")
	data := noise(1, 12<<20)
	path := m.put("big", data)
	m.Refuse("no room", "file", "move", path, "--to", "b")
	m.Refuse("no room", "volume", "move", "v", "--to", "b")
	m.Refuse("no room", "backing", "drain", "a")

	// The same, when it turns out only half way.
	harness.Must(t, os.WriteFile(m.Path("faults", "move.sync"), []byte("enospc"), 0o644))
	m.Refuse(`backing "b"`, "file", "move", m.put("small", data[:2<<20]), "--to", "b")
	harness.Must(t, os.Remove(m.Path("faults", "move.sync")))
	m.expectNoDebris("b")
	m.expectHomes(m.mnt, "map[a:2]")
	if failed := m.Metrics()[`vsdfs_moves_total{cause="ordered",result="failed"}`]; failed != 1 || show(m.Daemon, "v").Backing != "a" {
		t.Errorf("%v moves of a file failed, want 1, and the home unchanged", failed)
	}

	spilled := filepath.Join(m.Volume("w", "--backing", "b"), "big")
	harness.Must(t, os.WriteFile(spilled, data, 0o644))
	m.expectHomes(spilled, "map[a:1]")
	m.expectData(spilled, data)
}

func TestADrainAndAVolumeMoveOutliveTheDaemon(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	for i := range 60 {
		m.put(fmt.Sprintf("dir%d/file%d", i%4, i), noise(uint64(i), 100*i+1))
	}
	m.Volume("empty", "--backing", "a")
	m.Restart() // all of it is durable
	want := harness.ReadTree(t, m.mnt)
	for _, c := range []struct {
		to   string
		args []string
	}{{"b", []string{"backing", "drain", "a"}}, {"c", []string{"volume", "move", "v", "--to", "c"}}} {
		o, release := m.holdAt("move.sync", c.args...)
		m.Kill()
		release()
		if o.finish() == nil {
			t.Errorf("%q succeeded without a daemon", c.args)
		}
		m.Start()
		m.awaitState("done")
		m.expectHomes(m.mnt, "map["+c.to+":60]")
		harness.SameTree(t, harness.ReadTree(t, m.mnt), want)
		if v, empty := show(m.Daemon, "v"), show(m.Daemon, "empty"); v.Backing != c.to || empty.Backing != "b" {
			t.Errorf("after %q the homes are %s and %s", c.args, v.Backing, empty.Backing)
		}
		if c.to == "b" {
			m.Run("backing", "remove", "a")
			m.AddBacking("c")
		}
	}
}

func TestABackingThatIsLostForGoodCanBeRemoved(t *testing.T) {
	t.Parallel()
	m := startMover(t)
	lost := m.put("lost", noise(1, 100))
	m.Stop()
	harness.Must(t, os.RemoveAll(m.Path("backings", "a")))
	_ = m.TryStart() // status may complain of the backing
	m.Refuse("backing remove --force a", "backing", "drain", "a")
	m.Run("backing", "remove", "--force", "a")
	if _, err := os.ReadFile(lost); !errors.Is(err, syscall.EIO) {
		t.Errorf("reading a lost file: %v", err)
	}
	harness.Must(t, os.Remove(lost))
	m.put("new", noise(2, 100))
	m.expectHomes(m.mnt, "map[b:1]")
}
