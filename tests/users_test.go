package tests

import (
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

var nobody = &syscall.Credential{Uid: 65534, Gid: 65534}

func TestOwnerDecidesWhoEnters(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	d := harness.Start(t)
	for _, c := range []struct {
		name, owner   string
		mode          fs.FileMode
		lists, writes bool
	}{
		{"open", "", 0o755, true, false},
		{"own", "65534", 0o700, true, true},
		{"group", "1234:65534", 0o770, true, true},
		{"other", "1234", 0o700, false, false},
	} {
		var flags []string
		if c.owner != "" {
			flags = []string{"--owner", c.owner}
		}
		mount := d.Volume(c.name, flags...)
		info, err := os.Stat(mount)
		harness.Must(t, err)
		may := func(args ...string) bool {
			cmd := d.Program(args[0], args[1:]...)
			cmd.SysProcAttr.Credential = nobody
			return harness.Try(t, cmd).Status == 0
		}
		if lists, writes := may("ls", mount), may("touch", mount+"/file"); info.Mode().Perm() != c.mode || lists != c.lists || writes != c.writes {
			t.Errorf("--owner %q: mode %v; another user lists: %v, writes: %v", c.owner, info.Mode(), lists, writes)
		}
	}
}

func TestOnlyItsOwnUserControlsTheDaemon(t *testing.T) {
	t.Parallel()
	harness.NeedRoot(t)
	d := harness.Start(t)
	d.User = nobody
	defer func() { d.User = nil }()
	d.Refuse("belongs to another user", "volume", "list")
	// The daemon checks each caller itself, in case the modes were loosened.
	harness.Must(t, os.Chmod(d.State, 0o755), os.Chmod(d.State+"/control.sock", 0o666))
	d.Refuse("only the daemon's own user", "volume", "list")
}

func TestAnOrdinaryUserMountsThroughFusermount(t *testing.T) {
	t.Parallel()
	harness.Need(t, "fusermount3")
	harness.Isolate(t, func() {
		// Distributions open /dev/fuse to all, but containers may not. This namespace gets a node of its own.
		var fuse syscall.Stat_t
		nodes := t.TempDir()
		harness.Must(t, syscall.Stat("/dev/fuse", &fuse), syscall.Mount("none", nodes, "tmpfs", 0, ""))
		harness.Must(t, syscall.Mknod(nodes+"/fuse", syscall.S_IFCHR, int(fuse.Rdev)), os.Chmod(nodes+"/fuse", 0o666),
			syscall.Mount(nodes+"/fuse", "/dev/fuse", "", syscall.MS_BIND, ""), syscall.Unmount(nodes, syscall.MNT_DETACH))

		d := harness.New(t)
		d.User = nobody
		harness.Must(t, os.Chown(d.Dir, int(nobody.Uid), int(nobody.Gid)))
		d.Start()
		d.AddBacking("disk")
		d.Volume("v")
		d.Refuse("run it as root", "volume", "create", "theirs", "--reference", "best-effort", "--mount", "theirs", "--owner", "1234")
		harness.Output(t, d.Program("sh", "-ec", "echo kept >mnt/v/file; sync mnt/v/file"))
		for _, end := range []func(){d.Stop, d.Kill} {
			end()
			d.Start()
			if got := harness.Output(t, d.Program("cat", "mnt/v/file")); got != "kept\n" {
				t.Errorf("read %q", got)
			}
		}
	})
}
