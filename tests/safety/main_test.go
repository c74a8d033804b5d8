package safety

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

var seed = flag.Uint64("seed", 1, "the seed of the crash and model tests")

func TestMain(m *testing.M) { harness.MainPrivate(m) }

// A host is a daemon with the backings "a" and "b", and a volume "v" whose home is "a".
type host struct {
	*harness.Daemon
	t     *testing.T
	mount string
	dirs  map[string]string // of the backings
	steps string            // the folder that arms labelled steps
}

// hardware says where a host keeps things. What is nil lies in a plain folder.
type hardware struct {
	state, a, b *testdisk.Disk
	steps       bool // labelled steps can be armed, which slows every request
}

func newHost(t *testing.T, hw hardware, volumeFlags ...string) *host {
	t.Helper()
	h := &host{Daemon: harness.New(t), t: t, dirs: map[string]string{}}
	if hw.state != nil {
		h.State = filepath.Join(hw.state.Dir, "state")
	}
	if hw.steps {
		h.steps = h.Path("steps")
		h.Env = append(h.Env, "VSDFS_FAULTS="+h.steps)
		harness.Must(t, os.Mkdir(h.steps, 0o700))
	}
	h.Start()
	for i, disk := range []*testdisk.Disk{hw.a, hw.b} {
		name := string(rune('a' + i))
		if disk == nil {
			h.dirs[name] = h.AddBacking(name)
			continue
		}
		h.dirs[name] = disk.Dir
		h.Run("backing", "add", name, disk.Dir, "--model", "nvme")
	}
	h.mount = h.Volume("v", append([]string{"--backing", "a", "--tiering", "off"}, volumeFlags...)...)
	return h
}

// file is a path in the volume.
func (h *host) file(name string) string { return filepath.Join(h.mount, name) }

// arm makes a labelled step "kill", "wait", "panic", or give "eio" or "enospc".
func (h *host) arm(label, action string) (disarm func()) {
	path := filepath.Join(h.steps, label)
	_ = os.Remove(path + ".reached")
	harness.Must(h.t, os.WriteFile(path, []byte(action), 0o600))
	disarm = func() { _ = os.Remove(path) }
	h.t.Cleanup(disarm)
	return disarm
}

func (h *host) awaitStep(label string) {
	h.t.Helper()
	harness.Eventually(h.t, func() error {
		_, err := os.Stat(filepath.Join(h.steps, label+".reached"))
		return err
	})
}

// where names the backing of a file.
func (h *host) where(path string) string {
	h.t.Helper()
	return strings.Fields(h.Run("file", "where", path))[0]
}

// stored lists the files in a folder of both backings: "volumes" or "lost+found".
func (h *host) stored(folder string) (paths []string) {
	for _, dir := range h.dirs {
		_ = filepath.WalkDir(filepath.Join(dir, "vsdfs-data", folder), func(path string, e fs.DirEntry, err error) error {
			if err == nil && !e.IsDir() {
				paths = append(paths, path)
			}
			return nil
		})
	}
	return paths
}

func (h *host) awaitDataFiles(want int) {
	h.t.Helper()
	harness.Eventually(h.t, func() error {
		if paths := h.stored("volumes"); len(paths) != want {
			return fmt.Errorf("the backings hold %q, want %d files", paths, want)
		}
		return nil
	})
}

// checkQuota compares what df shows with what the volume's files add up to. They must have no
// extended attributes, and none may be open without a name.
func (h *host) checkQuota() error {
	var used, names uint64
	seen := map[uint64]bool{}
	err := filepath.Walk(h.mount, func(_ string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		if st := info.Sys().(*syscall.Stat_t); !seen[st.Ino] {
			seen[st.Ino] = true
			used += uint64(st.Blocks) * 512
		}
		names++
		return nil
	})
	var st syscall.Statfs_t
	if err := errors.Join(err, syscall.Statfs(h.mount, &st)); err != nil {
		return err
	}
	if bytes, inodes := (st.Blocks-st.Bfree)*uint64(st.Bsize), st.Files-st.Ffree; bytes != used || inodes != names {
		return fmt.Errorf("df shows %d bytes and %d inodes in use, but the files have %d and %d", bytes, inodes, used, names)
	}
	return nil
}

// move moves all files under dir, and returns how many were not there yet.
func (h *host) move(dir, backing string) (files int, err error) {
	out, err := h.Command("file", "move", dir, "--to", backing).CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("moving files: %w: %s", err, out)
	}
	_, _ = fmt.Sscanf(strings.ReplaceAll(string(out), ",", ""), "Moved to "+backing+": %d", &files)
	return files, nil
}

// keepMoving moves all files under dir to and fro until stop is called, which returns how many
// it moved. A failure fails the test, unless excused is set by then.
func (h *host) keepMoving(dir string, excused *atomic.Bool) (stop func() (files int)) {
	var stopped atomic.Bool
	var mover sync.WaitGroup
	var files int
	mover.Go(func() {
		for i := rand.IntN(2); !stopped.Load(); i++ {
			count, err := h.move(dir, string(rune('a'+i%2)))
			if err != nil {
				if excused == nil || !excused.Load() {
					h.t.Error(err)
				}
				return
			}
			files += count
		}
	})
	stop = func() int {
		stopped.Store(true)
		mover.Wait()
		return files
	}
	h.t.Cleanup(func() { stop() })
	return stop
}

// pattern returns bytes that depend on nothing but the two keys.
func pattern(key1, key2 uint64, size int) []byte {
	source := rand.NewPCG(key1, key2)
	data := make([]byte, 0, size+8)
	for len(data) < size {
		data = binary.LittleEndian.AppendUint64(data, source.Uint64())
	}
	return data[:size]
}

// writeFile is os.WriteFile, with an fsync if durably is set.
func writeFile(path string, data []byte, durably bool) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil && durably {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func syncFS(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(unix.Syncfs(int(f.Fd())), f.Close())
}

// readDirect reads a file past every cache.
func readDirect(path string) ([]byte, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECT, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var data bytes.Buffer
	_, err = data.ReadFrom(f)
	return data.Bytes(), err
}

// holds returns an error unless the file has exactly these contents.
func holds(path string, want []byte) error {
	got, err := readDirect(path)
	if err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("%s has %d bytes that are not the %d written", path, len(got), len(want))
	}
	return err
}

func wantErrno(t *testing.T, what string, err error, want syscall.Errno) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// openFile opens a file, or makes it, for the rest of the test.
func openFile(t testing.TB, path string, flags int) *os.File {
	t.Helper()
	f, err := os.OpenFile(path, os.O_RDWR|flags, 0o644)
	harness.Must(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func errorOf[T any](_ T, err error) error { return err }
