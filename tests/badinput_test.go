package tests

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// footprint lists the configuration, the mounts and the paths outside the daemon's own folders.
func footprint(t *testing.T, d *harness.Daemon) string {
	t.Helper()
	var backings []struct{ Name, Dir string }
	var volumes []volume
	d.JSON(&backings, "backing", "list")
	d.JSON(&volumes, "volume", "list")
	lines := harness.Mounts(t, d.Dir)
	for _, b := range backings {
		lines = append(lines, b.Name+" "+b.Dir)
	}
	for _, v := range volumes {
		lines = append(lines, v.Name+" "+v.Reference)
	}
	harness.Must(t, filepath.WalkDir(d.Dir, func(path string, entry fs.DirEntry, err error) error {
		lines = append(lines, path)
		if err == nil && entry.IsDir() && (entry.Name() == "vsdfs-data" || filepath.Dir(path) == d.State) {
			return filepath.SkipDir
		}
		return err
	}))
	return strings.Join(lines, "\n")
}

func TestBadInputChangesNothing(t *testing.T) {
	t.Parallel()
	d := harness.Start(t)
	mount, disk := d.Volume("v"), d.Path("backings", "disk")
	d.Volume("resting")
	d.Run("volume", "unmount", "resting")
	harness.Must(t,
		os.MkdirAll(d.Path("full", "thing"), 0o755), os.Mkdir(d.Path("free"), 0o755),
		os.Mkdir(mount+"/sub", 0o755), os.Mkdir(disk+"/sub", 0o755),
		os.WriteFile(d.Path("file"), []byte("no model"), 0o644),
		os.Symlink(mount, d.Path("to-mount")), os.Symlink("backings/disk", d.Path("to-disk")),
		os.Symlink(d.Dir, mount+"/out"), os.Symlink("loop", d.Path("loop")))
	before := footprint(t, d)

	create := func(name, dir string, flags ...string) []string {
		return append([]string{"volume", "create", name, "--reference", "hdd-7200", "--overcommit", "--mount", dir}, flags...)
	}
	add := func(name, dir string, flags ...string) []string {
		return append([]string{"backing", "add", name, dir}, flags...)
	}
	for _, c := range []struct {
		words string
		args  []string
	}{
		{`unknown model "hdd-9000"`, create("n", "new/dir", "--reference", "hdd-9000")},
		{`model "file"`, create("n", "new/dir", "--reference", "file")},
		{"iops", create("n", "new/dir", "--reference", "iops=-4")},
		{"not a valid volume name", create("../n", "new/dir")},
		{`"a\x1b[2Jb" is not a valid`, create("a\x1b[2Jb", "new/dir")},
		{"too long", create(strings.Repeat("n", 300), "new/dir")},
		{"already exists", create("v", "new/dir")},
		{`no backing "tape"`, create("n", "new/dir", "--backing", "tape")},
		{"not a size", create("n", "new/dir", "--size", "lots")},
		{"too small", create("n", "new/dir", "--size", "10")},
		{`no user "no-such-user"`, create("n", "new/dir", "--owner", "no-such-user")},
		{"best-effort", create("n", "new/dir", "--reference", "best-effort", "--strict")},
		{"--overcommit", create("n", "new/dir", "--reference", "iops=10000000", "--overcommit=false")},

		{"not empty", create("n", "full")},
		{"not a directory", create("n", "file")},
		{"not a directory", create("n", "file/below")},
		{"symbolic links", create("n", "loop")},
		{"is busy", create("n", "/proc")},
		{`already the mount point of volume "v"`, create("n", mount)},
		{`already the mount point of volume "v"`, create("n", "to-mount")},
		{`already the mount point of volume "resting"`, create("n", "mnt/resting")},
		{`inside the mount point of volume "v"`, create("n", "to-mount/sub")},
		{`inside the mount point of volume "v"`, create("n", "mnt/v/out/free")},
		{`inside backing "disk"`, create("n", "to-disk/new")},
		{"inside the state folder", create("n", "state/new")},

		{"not a valid backing name", add("a b", "free")},
		{"already exists", add("disk", "free")},
		{"does not exist", add("n", "missing")},
		{"not a directory", add("n", "file")},
		{"floppy", add("n", "free", "--emulate", "floppy")},
		{"unknown model", add("n", "free", "--model", "best-effort")},
		{`already backing "disk"`, add("n", "to-disk")},
		{`inside backing "disk"`, add("n", "to-disk/sub")},
		{`holds backing "disk"`, add("n", "backings")},
		{`inside the mount point of volume "v"`, add("n", "to-mount/sub")},
		{"holds the mount point", add("n", "mnt")},
		{"holds the state folder", add("n", ".")},

		{`no volume "n"`, []string{"volume", "show", "n"}},
		{"unknown model", []string{"volume", "set", "v", "--reference", "hdd-9000"}},
		{"already mounted", []string{"volume", "mount", "v", "--mount", "free"}},
		{"not empty", []string{"volume", "mount", "resting", "--mount", "full"}},
		{"--force", []string{"volume", "delete", "v"}},
		{"disk", []string{"backing", "remove", "disk"}},
		{"already running", []string{"serve", "--listen", "127.0.0.1:0"}},
		{"cannot listen", []string{"serve", "--state", "other", "--listen", strings.TrimPrefix(d.URL(""), "http://")}},
		{"vsdfs serve", []string{"status", "--state", "other"}},
	} {
		d.Refuse(c.words, c.args...)
	}
	if after := footprint(t, d); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestAnotherDaemonsPlacesAreRefused(t *testing.T) {
	t.Parallel()
	first, second := harness.Start(t), harness.Start(t)
	mount := first.Volume("v")
	second.Refuse("is busy", "volume", "create", "n", "--reference", "best-effort", "--mount", mount)
	second.Refuse("inside the vsdfs mount", "volume", "create", "n", "--reference", "best-effort", "--mount", mount+"/sub")
	second.Refuse("is a vsdfs mount", "backing", "add", "n", mount)
	second.Refuse(first.Path("backings", "disk"), "backing", "add", "n", first.Path("backings", "disk"), "--model", "nvme")
	if !slices.Equal(harness.Mounts(t, first.Dir), []string{mount}) {
		t.Error("the first daemon lost its mount")
	}
}

func TestWithoutDevFuse(t *testing.T) {
	t.Parallel()
	harness.Isolate(t, func() {
		d := harness.New(t)
		harness.Must(t, syscall.Mount("none", "/dev", "tmpfs", 0, ""), os.WriteFile(os.DevNull, nil, 0o666))
		d.Refuse("/dev/fuse", "serve", "--listen", "off")
		d.Refuse("/dev/fuse", "demo")
		if _, err := os.Stat(d.State); err == nil {
			t.Error("the state folder was made all the same")
		}
	})
}
