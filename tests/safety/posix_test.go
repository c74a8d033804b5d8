package safety

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
	"github.com/vsdfs/vsdfs/tests/internal/testdisk"
)

// The model test covers these too, at random. Here each rule stands by itself, and is checked
// again after a kill, when it can come from no cache.
func TestPOSIX(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{a: testdisk.New(t, "64M")})
	for _, c := range []struct {
		name string
		run  func(t *testing.T, dir string)
	}{
		{"setgid directories", setgidDirectories},
		{"sticky directories", stickyDirectories},
		{"setuid is cleared", setuidIsCleared},
		{"access control lists", accessControlLists},
		{"unnamed files", unnamedFiles},
		{"holes", func(t *testing.T, dir string) { holes(t, h, dir) }},
		{"seekdir during changes", seekdirDuringChanges},
		{"odd names", oddNames},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := h.file(c.name)
			harness.Must(t, os.Mkdir(dir, 0), os.Chmod(dir, 0o777))
			onOwnThread(t, func() { c.run(t, dir+"/") })
		})
	}
	before := describeTree(t, h.mount)
	for path := range before {
		if info, err := os.Lstat(h.mount + path); err == nil && (info.IsDir() || info.Mode().IsRegular()) {
			harness.Must(t, syncPath(h.mount+path))
		}
	}
	h.Kill()
	h.Start()
	harness.SameTree(t, describeTree(t, h.mount), before)
}

var (
	author   = user{1001, 2001, nil}
	member   = user{1002, 2002, []uint32{2001}} // of the author's group
	outsider = user{1003, 2003, nil}
)

func wantOwnership(t *testing.T, path string, mode, gid uint32) {
	t.Helper()
	var st unix.Stat_t
	if err := unix.Lstat(path, &st); err != nil || st.Mode&0o7777 != mode || st.Gid != gid {
		t.Errorf("%s has mode %o and group %d (%v), want %o and %d", path, st.Mode&0o7777, st.Gid, err, mode, gid)
	}
}

func setgidDirectories(t *testing.T, dir string) {
	harness.Must(t, unix.Chown(dir, 0, author.gid), unix.Chmod(dir, 0o2770))
	outsider.become()
	wantErrno(t, "an outsider's mkdir", unix.Mkdir(dir+"sub", 0o750), unix.EACCES)
	member.become()
	harness.Must(t, unix.Mkdir(dir+"sub", 0o750), unix.Mknod(dir+"sub/file", unix.S_IFREG|0o2750, 0))
	wantOwnership(t, dir+"sub", 0o2750, 2001)
	wantOwnership(t, dir+"sub/file", 0o2750, 2001)
}

func stickyDirectories(t *testing.T, dir string) {
	harness.Must(t, unix.Chmod(dir, 0o1777))
	author.become()
	harness.Must(t, writeFile(dir+"file", nil, false))
	member.become()
	harness.Must(t, writeFile(dir+"own", nil, false))
	wantErrno(t, "deleting another's file", unix.Unlink(dir+"file"), unix.EPERM)
	wantErrno(t, "replacing another's file", unix.Rename(dir+"own", dir+"file"), unix.EPERM)
	author.become()
	harness.Must(t, unix.Unlink(dir+"file"))
}

func setuidIsCleared(t *testing.T, dir string) {
	for name, change := range map[string]func(fd int) error{
		"write":     func(fd int) error { return errorOf(unix.Write(fd, []byte("x"))) },
		"truncate":  func(fd int) error { return unix.Ftruncate(fd, 1) },
		"fallocate": func(fd int) error { return unix.Fallocate(fd, 0, 0, 1) },
	} {
		for _, flags := range []int{0, unix.O_DIRECT} {
			for _, u := range []user{superuser, outsider} {
				superuser.become()
				path, want := fmt.Sprint(dir, name, flags, u.uid), uint32(0o6777)
				harness.Must(t, unix.Mknod(path, unix.S_IFREG|want, 0))
				if u.become(); u.uid != 0 {
					want = 0o777
				}
				harness.Must(t, change(int(openFile(t, path, flags).Fd())))
				wantOwnership(t, path, want, 0)
			}
		}
	}
	superuser.become()
	harness.Must(t, unix.Mknod(dir+"chown", unix.S_IFREG|0o6777, 0), unix.Chown(dir+"chown", 1, 1))
	wantOwnership(t, dir+"chown", 0o777, 1)
}

func accessControlLists(t *testing.T, dir string) {
	harness.Need(t, "setfacl")
	harness.Output(t, exec.Command("setfacl", "-m", "d:u:1003:rw,d:g::-,d:o::-", dir))
	unix.Umask(0o777) // a default list takes its place
	author.become()
	harness.Must(t, writeFile(dir+"file", nil, false))
	wantOwnership(t, dir+"file", 0o660, 2001)
	member.become()
	wantErrno(t, "reading as the group", errorOf(os.ReadFile(dir+"file")), unix.EACCES)
	outsider.become()
	harness.Must(t, overwrite(dir+"file", []byte("x")))
	author.become()
	harness.Must(t, unix.Chmod(dir+"file", 0o640)) // which lowers the mask
	outsider.become()
	wantErrno(t, "writing past the mask", overwrite(dir+"file", []byte("x")), unix.EACCES)
	harness.Must(t, holds(dir+"file", []byte("x")))
}

func unnamedFiles(t *testing.T, dir string) {
	f, contents := openFile(t, dir, unix.O_TMPFILE), pattern(0, 0, 10*kib)
	harness.Must(t, errorOf(f.Write(contents)))
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("the directory holds %v (%v)", entries, err)
	}
	harness.Must(t, unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", f.Fd()), unix.AT_FDCWD, dir+"file", unix.AT_SYMLINK_FOLLOW),
		f.Close(), holds(dir+"file", contents))
}

func holes(t *testing.T, h *host, dir string) {
	f := openFile(t, dir+"file", os.O_CREATE)
	harness.Must(t, errorOf(f.WriteAt(pattern(0, 0, 3*mib), mib)), f.Truncate(8*mib),
		unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 2*mib, mib))
	for _, backing := range []string{"b", "a"} {
		var edges []int64
		off, err := f.Seek(0, unix.SEEK_DATA)
		for ; err == nil; off, err = f.Seek(off, []int{unix.SEEK_DATA, unix.SEEK_HOLE}[len(edges)%2]) {
			edges = append(edges, off)
		}
		wantErrno(t, "seeking past the last data", err, unix.ENXIO)
		if !slices.Equal(edges, []int64{mib, 2 * mib, 3 * mib, 4 * mib}) {
			t.Errorf("data starts and ends at %v", edges)
		}
		h.Run("file", "move", f.Name(), "--to", backing)
	}
}

// Every name that stays must be listed once, whatever comes and goes, even through new descriptors.
func seekdirDuringChanges(t *testing.T, dir string) {
	const count = 300
	for i := range count {
		harness.Must(t, unix.Mknod(fmt.Sprint(dir, "stays", i), unix.S_IFIFO, 0), unix.Mknod(fmt.Sprint(dir, "goes", i), unix.S_IFIFO, 0))
	}
	listed := map[string]int{}
	for place, page := int64(0), 0; ; page++ {
		d, err := os.Open(dir)
		buffer := make([]byte, 512)
		harness.Must(t, err, errorOf(syscall.Seek(int(d.Fd()), place, io.SeekStart)))
		n, err := unix.Getdents(int(d.Fd()), buffer)
		place, _ = syscall.Seek(int(d.Fd()), 0, io.SeekCurrent)
		if harness.Must(t, err, d.Close()); n == 0 {
			break
		}
		_, _, names := unix.ParseDirent(buffer[:n], -1, nil)
		for _, name := range names {
			listed[name]++
		}
		for i := 4 * page; i < min(4*page+4, count); i++ {
			harness.Must(t, unix.Rename(fmt.Sprint(dir, "goes", i), fmt.Sprint(dir, "comes", i)))
		}
	}
	for i := range count {
		if name := fmt.Sprint("stays", i); listed[name] != 1 {
			t.Errorf("%s was listed %d times", name, listed[name])
		}
	}
}

func oddNames(t *testing.T, dir string) {
	want := []string{"\x01\n", " ", "...", strings.Repeat("n", 255), "\xc3\x28", strings.Repeat("\xff", 255)}
	for _, name := range want {
		harness.Must(t, writeFile(dir+name, []byte(name), false), holds(dir+name, []byte(name)))
	}
	wantErrno(t, "a name of 256 bytes", writeFile(dir+strings.Repeat("n", 256), nil, false), unix.ENAMETOOLONG)
	entries, err := os.ReadDir(dir)
	if err != nil || !slices.EqualFunc(entries, want, func(e os.DirEntry, name string) bool { return e.Name() == name }) {
		t.Errorf("the directory holds %q (%v)", entries, err)
	}
}
