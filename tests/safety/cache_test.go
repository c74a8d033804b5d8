package safety

import (
	"bytes"
	"encoding/binary"
	"os"

	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// These tests are of the places where the mount's cache and the daemon could disagree.

func TestCopiesOfAMappedFileAreWhole(t *testing.T) {
	t.Parallel()
	harness.Need(t, "cp", "tar")
	h := newHost(t, hardware{})
	contents := pattern(0, 0, mib)
	for _, script := range []string{"cp mnt/v/$0 $0", "tar -C mnt/v -Sc $0 | tar -x"} {
		name := script[:2]
		storeMapped(t, h.file(name), contents)
		harness.Output(t, h.Program("sh", "-ec", script, name))
		if got, err := os.ReadFile(h.Path(name)); err != nil || !bytes.Equal(got, contents) {
			t.Errorf("%s gives %d bytes, of which %d are zeros (%v)", script, len(got), bytes.Count(got, []byte{0}), err)
		}
	}
}

// The write is held on its way, while the old bytes and the old time enter the cache.
func TestAnAsynchronousWriteLeavesNothingStale(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	path, old, want := h.file("file"), pattern(0, 0, 64*kib), alignedBuffer(t, 64*kib)
	copy(want, pattern(1, 0, len(want)))
	harness.Must(t, writeFile(path, old, true), os.Chtimes(path, longAgo, longAgo))
	direct, cached, queue := openFile(t, path, unix.O_DIRECT), openFile(t, path, 0), newIOQueue(t)

	resume := h.arm("data.write", "wait")
	harness.Must(t, queue.submit(int(direct.Fd()), true, want, 0))
	h.awaitStep("data.write")
	got := make([]byte, len(want))
	harness.Must(t, errorOf(cached.ReadAt(got, 0)), errorOf(cached.Stat()))
	resume()
	harness.Must(t, errorOf(queue.wait(1)))

	var st unix.Statx_t
	if err := unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_MTIME, &st); err != nil || st.Mtime.Sec == longAgo.Unix() {
		t.Errorf("the file keeps its old time (%v)", err)
	}
	if _, err := cached.ReadAt(got, 0); err != nil || !bytes.Equal(got, want) {
		t.Errorf("a read gives the old bytes (%v)", err)
	}
}

// Pages that a direct read has pinned must stay the file's, whatever is asked meanwhile.
func TestAStatLosesNoReadIntoAMapping(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{steps: true})
	harness.Must(t, writeFile(h.file("source"), pattern(0, 0, 64*kib), true))
	source, target, queue := openFile(t, h.file("source"), unix.O_DIRECT), mapSparse(t, h.file("target"), 64*kib), newIOQueue(t)
	harness.Must(t, errorOf(copyMapped(make([]byte, 64*kib), target.pages)))
	resume := h.arm("data.read", "wait")
	harness.Must(t, queue.submit(int(source.Fd()), false, target.pages, 0))
	h.awaitStep("data.read")
	harness.Must(t, errorOf(target.Stat()), errorOf(target.Seek(0, unix.SEEK_DATA)))
	resume()
	harness.Must(t, errorOf(queue.wait(1)))
	target.release()
	harness.Must(t, holds(h.file("target"), pattern(0, 0, 64*kib)))
}

func TestHolesThatWereOnlyReadStayHoles(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	m := mapSparse(t, h.file("file"), mib)
	var st unix.Stat_t
	if harness.Must(t, errorOf(m.Read(make([]byte, mib))), unix.Stat(m.Name(), &st)); st.Blocks != 0 {
		t.Errorf("it has %d blocks", st.Blocks)
	}
	wantErrno(t, "seeking data", errorOf(m.Seek(0, unix.SEEK_DATA)), unix.ENXIO)
}

// A page that is still being read holds up the evictions of all the writes, and so must their answers.
func TestManyAsynchronousWritesLeaveNothingStale(t *testing.T) {
	t.Parallel()
	const writes, spacing = 100, 64 * kib
	h := newHost(t, hardware{steps: true})
	harness.Must(t, writeFile(h.file("file"), pattern(0, 0, writes*spacing), true))
	direct, cached, queue, want := openFile(t, h.file("file"), unix.O_DIRECT), openFile(t, h.file("file"), 0), newIOQueue(t), alignedBuffer(t, 4*kib)
	harness.Must(t, unix.Fadvise(int(cached.Fd()), 0, 0, unix.FADV_DONTNEED), unix.Fadvise(int(cached.Fd()), 0, 0, unix.FADV_RANDOM))
	copy(want, pattern(1, 0, len(want)))
	got := make([]byte, len(want))

	resumeWrites := h.arm("write.arrive", "wait")
	for i := range int64(writes) {
		if harness.Must(t, queue.submit(int(direct.Fd()), true, want, i*spacing)); i > 0 {
			harness.Must(t, errorOf(cached.ReadAt(got, i*spacing)))
		}
	}
	resumeRead := h.arm("data.read", "wait")
	harness.Must(t, unix.Fadvise(int(cached.Fd()), 0, 4*kib, unix.FADV_WILLNEED))
	h.awaitStep("data.read")
	resumeWrites()
	defer time.AfterFunc(2*time.Second, resumeRead).Stop()
	harness.Must(t, errorOf(queue.wait(writes-10)))
	fresh := 0
	for i := range int64(writes - 1) {
		if harness.Must(t, errorOf(cached.ReadAt(got, (i+1)*spacing))); bytes.Equal(got, want) {
			fresh++
		}
	}
	if resumeRead(); fresh < writes-11 {
		t.Errorf("%d writes have ended, and %d can be read", writes-10, fresh)
	}
	harness.Must(t, errorOf(queue.wait(10)))
}

func TestAFullVolumeKeepsStoresToSpaceThatAFileHas(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{}, "--size", "1M")
	m, want := mapSparse(t, h.file("file"), mib+4*kib), pattern(1, 0, mib+4*kib)
	harness.Must(t, errorOf(m.WriteAt(pattern(0, 0, mib), 4*kib)), errorOf(copyMapped(m.pages, want)))
	wantErrno(t, "syncing a store to a hole", unix.Msync(m.pages, unix.MS_SYNC), unix.ENOSPC)
	m.release()
	clear(want[:4*kib])
	harness.Must(t, holds(h.file("file"), want))
}

var longAgo = time.Unix(1e9, 0)

func TestWriteBackKeepsATimeThatWasSetAfterTheStore(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	m := storeMapped(t, h.file("file"), precious(0))
	harness.Must(t, os.Chtimes(h.file("file"), longAgo, longAgo))
	m.release()
	h.Restart()
	if info, err := os.Stat(h.file("file")); err != nil || !info.ModTime().Equal(longAgo) {
		t.Errorf("the file has a new time (%v)", err)
	}
	harness.Must(t, holds(h.file("file"), precious(0)))
}

func TestAMovedDirectoryListsItsNewParent(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	parentOf := func(dir string) (inode uint64) {
		f, err := os.Open(dir)
		harness.Must(t, err)
		defer f.Close()
		buffer := make([]byte, 4*kib)
		n, err := unix.Getdents(int(f.Fd()), buffer)
		harness.Must(t, err, errorOf(unix.Getdents(int(f.Fd()), buffer[n:]))) // only a whole listing is cached
		const nameOffset = 19
		return binary.NativeEndian.Uint64(buffer[bytes.Index(buffer, []byte("..\x00"))-nameOffset:])
	}
	harness.Must(t, os.MkdirAll(h.file("old/dir"), 0o755), os.Mkdir(h.file("new"), 0o755))
	parentOf(h.file("old/dir"))
	var parent unix.Stat_t
	harness.Must(t, os.Rename(h.file("old/dir"), h.file("new/dir")), unix.Stat(h.file("new"), &parent))
	if got := parentOf(h.file("new/dir")); got != parent.Ino {
		t.Errorf("its parent is listed as inode %d, want %d", got, parent.Ino)
	}
}
