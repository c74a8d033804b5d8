package tests

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

func TestExportAfterACrashIsWhole(t *testing.T) {
	t.Parallel()
	d, dir := furnished(t)
	// Deeper than any path can say, with a hard link from the bottom to the top.
	fd, err := unix.Open(dir, unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	harness.Must(t, err)
	for range 60 {
		name := strings.Repeat("d", 100)
		harness.Must(t, unix.Mkdirat(fd, name, 0o755))
		below, err := unix.Openat(fd, name, unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		harness.Must(t, err, unix.Close(fd))
		fd = below
	}
	harness.Must(t, unix.Linkat(unix.AT_FDCWD, filepath.Join(dir, "moved"), fd, "bottom", 0), unix.Close(fd))
	for i := range 200 {
		harness.Must(t, os.WriteFile(filepath.Join(dir, "a", strings.Repeat("x", i+1)), nil, 0o644))
	}
	harness.Must(t, os.WriteFile(d.Path("outside"), []byte("the host's"), 0o600))
	want, outside, lost := inventory(t, dir), inventory(t, d.Path("outside")), dataFileOf(t, d, "second", filepath.Join(dir, "moved"))
	harness.Must(t, os.Chtimes(filepath.Join(dir, "twin"), longAgo, longAgo))
	commitNames(t, dir)
	out := d.Path("out")
	d.Refuse("stop the daemon", "export", "v", out)
	d.Kill()

	d.Refuse("no volume", "export", "w", out)
	d.Refuse("not empty", "export", "v", d.Dir)
	d.Refuse("vsdfs's own", "export", "v", filepath.Join(d.State, "db", "x"))
	d.Run("export", "v", out)
	var st unix.Stat_t
	if harness.Must(t, unix.Stat(filepath.Join(out, "twin"), &st)); st.Atim.Nano() != longAgo.UnixNano() {
		t.Errorf("the access time is %v", st.Atim)
	}
	harness.SameTree(t, inventory(t, out), want)
	harness.SameTree(t, inventory(t, d.Path("outside")), outside)

	harness.Must(t, os.Rename(lost, d.Path("aside")))
	r := d.Try("export", "v", d.Path("partial"))
	if _, err := os.Lstat(d.Path("partial", "moved")); err == nil || r.Status != 1 || lacks(r.Stdout, "failed: /moved: ", "/bottom: ", "missing") != nil {
		t.Errorf("with some data missing, export gave %+v and the file %v", r, err)
	}
	harness.Must(t, os.Rename(d.Path("aside"), lost))
}

func TestExportWithholdsPrivileges(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	d := harness.Start(t)
	dir := d.Volume("v")
	program, device := filepath.Join(dir, "program"), filepath.Join(dir, "device")
	harness.Must(t, os.WriteFile(program, []byte("text"), 0o755), os.Chown(program, 1234, 1234), unix.Chmod(program, 0o6755),
		unix.Setxattr(program, "security.label", []byte("x"), 0), unix.Mknod(device, unix.S_IFCHR|0o600, int(unix.Mkdev(1, 3))))
	want := inventory(t, dir)
	d.Stop()
	harness.Must(t, lacks(d.Run("export", "v", d.Path("plain")), "/program: its setuid", "security.label", "/device: the device node 1:3"))
	if got := inventory(t, d.Path("plain")); len(got) != 2 || !strings.HasPrefix(got[`"./program"`], "100755 1234:1234 ") || strings.Contains(got[`"./program"`], "security") {
		t.Errorf("the plain export holds %v", got)
	}
	d.Run("export", "--privileged", "v", d.Path("whole"))
	harness.SameTree(t, inventory(t, d.Path("whole")), want)
}

func TestAnOrdinaryUserExportsWhatItCan(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	const user = 4321
	d := harness.Start(t)
	dir := d.Volume("v")
	at := func(name string) string { return filepath.Join(dir, name) }
	harness.Must(t, os.Mkdir(at("shut"), 0), os.WriteFile(at("shut/file"), []byte("text"), 0o400), os.Link(at("shut/file"), at("twin")),
		unix.Setxattr(at("twin"), "user.k", []byte("v"), 0), os.WriteFile(at("foreign"), nil, 0o755), unix.Chmod(at("foreign"), 0o4755),
		os.Chown(dir, user, user), os.Chown(at("shut"), user, user), os.Chown(at("twin"), user, user), os.Chmod(dir, 0o500))
	want := inventory(t, dir)
	d.Stop()
	harness.Must(t, harness.Unseal(dir), filepath.Walk(d.Dir, func(path string, _ os.FileInfo, _ error) error { return os.Lchown(path, user, user) }))
	d.Refuse("run this as that user", "export", "v", d.Path("out"))
	d.User = &syscall.Credential{Uid: user, Gid: user}
	if r := d.Try("export", "--privileged", "v", d.Path("out")); r.Status != 1 || lacks(r.Stdout+r.Stderr, "/foreign: cannot give it to 0:0", "1 thing") != nil {
		t.Errorf("export gave %+v", r)
	}
	want[`"./foreign"`] = strings.Replace(want[`"./foreign"`], "104755 0:0", "100755 4321:4321", 1)
	harness.SameTree(t, inventory(t, d.Path("out")), want)
}
