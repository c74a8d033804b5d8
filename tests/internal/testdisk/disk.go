package testdisk

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// A Disk is a file system, most often ext4 on a loop device. Make it before the daemon that uses it, so that it outlasts that.
type Disk struct {
	Dir string // where it is mounted

	t       testing.TB
	kind    string
	image   string // in memory; empty if command made the disk
	command string
	device  uint64 // of the mount; 0 while there is none
}

// New mounts an empty ext4 of a size such as "64M", for as long as the test runs.
func New(t testing.TB, size string, mkfsFlags ...string) *Disk {
	t.Helper()
	return Of(t, "ext4", size, mkfsFlags...)
}

// Of is New for a kind of file system: ext4, xfs, btrfs or tmpfs. Only the first two can be cut.
func Of(t testing.TB, kind, size string, mkfsFlags ...string) *Disk {
	t.Helper()
	home := scratch(t)
	mountMemory(t, home, "4G")
	t.Cleanup(func() { _ = unix.Unmount(home, unix.MNT_DETACH) })
	d := &Disk{t: t, kind: kind, Dir: filepath.Join(home, "disk"), image: filepath.Join(home, "image")}
	harness.Must(t, os.Mkdir(d.Dir, 0o755))
	if kind == "tmpfs" {
		mountMemory(t, d.Dir, size)
		d.noteMount()
		return d
	}
	if harness.Need(t, "mkfs."+kind, "mount"); kind == "ext4" {
		mkfsFlags = append(mkfsFlags, "-b4096", "-m0", "-Elazy_itable_init=0,lazy_journal_init=0")
	}
	harness.Output(t, exec.Command("truncate", "-s", size, d.image))
	harness.Output(t, exec.Command("mkfs."+kind, append(mkfsFlags, "-q", d.image)...))
	if r := harness.Try(t, d.mountCommand()); r.Status != 0 {
		harness.Lacking(t, "needs %s on a loop device: %s", kind, r.Stderr)
	}
	d.noteMount()
	return d
}

func mountMemory(t testing.TB, dir, size string) {
	t.Helper()
	if err := unix.Mount("testdisk", dir, "tmpfs", 0, "mode=755,size="+size); err != nil {
		harness.Lacking(t, "needs to mount a tmpfs: %v", err)
	}
}

// From is like New, but has a program make the disk, which may give it a drive's timing. The
// program takes the arguments "up KIND DIR SIZE", "restart DIR" and "down DIR".
func From(t testing.TB, command, kind, size string) *Disk {
	t.Helper()
	d := &Disk{t: t, Dir: filepath.Join(scratch(t), "disk"), command: command}
	harness.Output(t, exec.Command(command, "up", kind, d.Dir, size))
	t.Cleanup(func() { harness.Output(t, exec.Command(command, "down", d.Dir)) })
	d.noteMount()
	return d
}

func scratch(t testing.TB) string {
	t.Helper()
	harness.NeedRoot(t)
	dir, err := os.MkdirTemp("", "vsdfs-disk-")
	harness.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	harness.Must(t, os.Chmod(dir, 0o755))
	return dir
}

func (d *Disk) mountCommand() *exec.Cmd {
	options := "loop,noatime,nodev,nosuid"
	if d.kind == "ext4" {
		options += ",errors=remount-ro"
	}
	return exec.Command("mount", "-t", d.kind, "-o", options, d.image, d.Dir)
}

func (d *Disk) noteMount() {
	d.t.Helper()
	var own, parent unix.Stat_t
	harness.Must(d.t, unix.Stat(d.Dir, &own), unix.Stat(filepath.Dir(d.Dir), &parent))
	if own.Dev == parent.Dev {
		d.t.Fatalf("nothing is mounted at %s", d.Dir)
	}
	d.device = own.Dev
}

// open returns the disk's root directory, and ends the test if that is on any other file system.
func (d *Disk) open() *os.File {
	d.t.Helper()
	root, err := os.Open(d.Dir)
	harness.Must(d.t, err)
	var st unix.Stat_t
	if err := unix.Fstat(int(root.Fd()), &st); err != nil || st.Dev != d.device {
		_ = root.Close()
		d.t.Fatalf("%s is not the test's disk (%v)", d.Dir, err)
	}
	return root
}

// Unmount takes the disk away, once nothing uses it.
func (d *Disk) Unmount() {
	d.t.Helper()
	harness.Eventually(d.t, func() error {
		if err := unix.Unmount(d.Dir, 0); err != nil {
			return fmt.Errorf("unmounting %s: %w", d.Dir, err)
		}
		return nil
	})
	d.device = 0
}

// Mount brings back a disk of New's, replaying its journal.
func (d *Disk) Mount() {
	d.t.Helper()
	harness.Output(d.t, d.mountCommand())
	d.noteMount()
}

// Restart follows a Cut: it mounts the disk anew, with only what had reached the drive.
func (d *Disk) Restart() {
	d.t.Helper()
	if d.command == "" {
		d.Unmount()
		d.Mount()
		return
	}
	harness.Eventually(d.t, attempt(d.command, "restart", d.Dir))
	d.noteMount()
}

// Swap exchanges the drives of two disks of New's that are not mounted.
func Swap(a, b *Disk) { a.image, b.image = b.image, a.image }

func attempt(name string, args ...string) func() error {
	return func() error {
		if out, err := exec.Command(name, args...).CombinedOutput(); err != nil {
			return fmt.Errorf("%s %v: %w: %s", name, args, err, out)
		}
		return nil
	}
}
