package safety

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// These tests are of kernel features that containers, file servers and backup programs use.

// cloneMount returns a path through a second mount of dir that has the given attributes.
func cloneMount(t *testing.T, dir string, attr unix.MountAttr) string {
	t.Helper()
	fd, err := unix.OpenTree(unix.AT_FDCWD, dir, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC)
	harness.Must(t, err)
	t.Cleanup(func() { _ = unix.Close(fd) })
	harness.Must(t, unix.MountSetattr(fd, "", unix.AT_EMPTY_PATH, &attr))
	return fmt.Sprintf("/proc/self/fd/%d/", fd)
}

func TestIDMappedMount(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	const shift = 100_000
	pod, ids := exec.Command("sleep", "600"), []syscall.SysProcIDMap{{HostID: shift, Size: 65536}}
	pod.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER, UidMappings: ids, GidMappings: ids}
	harness.Must(t, pod.Start())
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/user", pod.Process.Pid))
	harness.Must(t, err, pod.Process.Kill(), os.Chmod(h.mount, 0o777))
	_ = pod.Wait()
	defer namespace.Close()
	mapped := cloneMount(t, h.mount, unix.MountAttr{Attr_set: unix.MOUNT_ATTR_IDMAP, Userns_fd: uint64(namespace.Fd())})

	onOwnThread(t, func() {
		user{uid: shift + author.uid, gid: shift + author.gid}.become()
		harness.Must(t, os.Mkdir(mapped+"dir", 0o700), writeFile(mapped+"dir/file", precious(0), true), os.Symlink("file", mapped+"dir/link"),
			os.Rename(mapped+"dir/file", mapped+"dir/moved"), os.Chmod(mapped+"dir/moved", 0o600), holds(mapped+"dir/moved", precious(0)))
		user{uid: shift + outsider.uid, gid: shift + outsider.gid}.become()
		wantErrno(t, "reading another's file", holds(mapped+"dir/moved", nil), unix.EACCES)
	})
	for _, name := range []string{"dir", "dir/moved", "dir/link"} {
		var st unix.Stat_t
		if err := unix.Lstat(h.file(name), &st); err != nil || int(st.Uid) != author.uid || int(st.Gid) != author.gid {
			t.Errorf("%s is stored as %d:%d's (%v)", name, st.Uid, st.Gid, err)
		}
	}
}

func TestFileHandlesOutliveARestart(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	harness.Must(t, os.MkdirAll(h.file("a/b"), 0o755), writeFile(h.file("a/file"), precious(0), false), writeFile(h.file("gone"), nil, false))
	handles := map[string]unix.FileHandle{}
	for _, name := range []string{"a/b", "a/file", "gone"} {
		handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, h.file(name), 0)
		handles[name] = handle
		harness.Must(t, err)
	}
	harness.Must(t, os.Remove(h.file("gone")))
	h.Restart()
	root, err := os.Open(h.mount)
	harness.Must(t, err)
	defer root.Close()
	open := func(name string) (string, error) {
		fd, err := unix.OpenByHandleAt(int(root.Fd()), handles[name], unix.O_RDONLY|unix.O_CLOEXEC)
		t.Cleanup(func() { _ = unix.Close(fd) })
		return fmt.Sprint("/proc/self/fd/", fd), err
	}
	wantErrno(t, "a deleted file's handle", errorOf(open("gone")), unix.ESTALE)
	file, fileErr := open("a/file")
	dir, dirErr := open("a/b")
	harness.Must(t, fileErr, dirErr, holds(file, precious(0)), holds(dir+"/../file", precious(0)))
}

func TestAccessTimes(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	readsChangeTime := func(path string, flags int) bool {
		harness.Must(t, writeFile(path, precious(0), true), os.Chtimes(path, longAgo.Add(1), longAgo))
		f := openFile(t, path, flags)
		var st unix.Stat_t
		harness.Must(t, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED), errorOf(f.Read(make([]byte, kib))), unix.Stat(path, &st), f.Close())
		return st.Atim.Sec != longAgo.Unix()
	}
	if !readsChangeTime(h.file("plain"), 0) {
		t.Error("a read leaves an old access time")
	}
	if readsChangeTime(h.file("flag"), unix.O_NOATIME) {
		t.Error("O_NOATIME is ignored")
	}
	if h.Run("volume", "mount", "v", "--noatime"); readsChangeTime(h.file("volume"), 0) {
		t.Error("--noatime is ignored")
	}
	h.Run("volume", "mount", "v", "--noatime=false")

	bound := h.Path("bound") // as the CSI driver makes one
	harness.Must(t, os.Mkdir(bound, 0o755), unix.Mount(h.mount, bound, "", unix.MS_BIND, ""))
	defer func() { _ = unix.Unmount(bound, unix.MNT_DETACH) }()
	harness.Must(t, unix.Mount("", bound, "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_NOATIME, ""))
	harness.Eventually(t, func() error {
		if readsChangeTime(bound+"/mount", 0) {
			return fmt.Errorf("the noatime of %s is ignored", bound)
		}
		return nil
	})
}

func TestPrivilegesGoWithAnotherUsersChange(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	h := newHost(t, hardware{})
	const capability = "security.capability"
	netRaw := []byte("\x00\x00\x00\x02\x00\x20\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00")
	for name, change := range map[string]func(path string) error{
		"write":        func(path string) error { return overwrite(path, []byte("x")) },
		"direct write": func(path string) error { return errorOf(openFile(t, path, unix.O_DIRECT).Write(make([]byte, 4*kib))) },
		"fallocate":    func(path string) error { return unix.Fallocate(int(openFile(t, path, 0).Fd()), 0, 0, 1) },
	} {
		path := h.file(name)
		harness.Must(t, writeFile(path, nil, false), unix.Chmod(path, 0o2666), unix.Setxattr(path, capability, netRaw, 0), unix.Setxattr(path, "trusted.a", nil, 0))
		onOwnThread(t, func() {
			outsider.become()
			harness.Must(t, change(path))
		})
		wantOwnership(t, path, 0o666, 0)
		if names, err := listXattrs(path); err != nil || !slices.Equal(names, []string{"", "trusted.a"}) {
			t.Errorf("after a %s the file has the attributes %q (%v)", name, names, err)
		}
	}
	own := h.file("root's own")
	harness.Must(t, writeFile(own, nil, false), unix.Chmod(own, 0o4755), unix.Setxattr(own, capability, netRaw, 0), overwrite(own, []byte("x")))
	wantOwnership(t, own, 0o4755, 0)

	harness.Need(t, "getfattr")
	list := h.Program("getfattr", "-m-", h.file("write"))
	list.SysProcAttr.Credential = &syscall.Credential{Uid: 1003, Gid: 2003}
	if r := harness.Try(t, list); r != (harness.Result{}) {
		t.Errorf("an ordinary user is shown trusted attributes: %+v", r)
	}
}

// go-fuse would keep this name in the root for itself.
func TestNoNameIsSpecial(t *testing.T) {
	t.Parallel()
	h := newHost(t, hardware{})
	name := h.file(".go-fuse-epoll-hack")
	harness.Must(t, writeFile(h.file("file"), precious(0), false), os.Rename(h.file("file"), name))
	h.Restart()
	harness.Must(t, holds(name, precious(0)), os.Remove(name))
}
