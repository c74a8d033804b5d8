package harness

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

var mountTypes = []string{"fuse.vsdfs", "fuseblk.vsdfs"}

var crashPattern = regexp.MustCompile(`(?m)^(panic: |fatal error: |WARNING: DATA RACE|SIGQUIT)|panic serving|a bug was met`)

// finish makes the checks that end every test, then clears up whatever they found.
func (d *Daemon) finish() {
	if d.Running() && !d.t.Failed() {
		d.checkDescriptors()
	}
	wasStarted := d.process != nil
	d.Stop()
	for _, dir := range Mounts(d.t, d.Dir) {
		if wasStarted {
			d.t.Errorf("%s was left mounted", dir)
		}
		detach(dir)
	}
	if d.countStarts() > 0 && !d.Damaged && !d.t.Failed() {
		d.Fsck()
	}
	log := d.Log()
	if crash := crashPattern.FindString(log); crash != "" && crash != d.Expected {
		d.t.Errorf("the daemon's log has %q", crash)
	}
	if d.t.Failed() {
		d.t.Logf("the daemon's log:\n%s", log)
	}
	if err := RemoveAll(d.Dir); err != nil {
		d.t.Error(err)
	}
}

// RemoveAll is os.RemoveAll for a tree with the mount points of a stopped daemon in it, which are immutable.
func RemoveAll(dir string) error {
	if os.RemoveAll(dir) == nil {
		return nil
	}
	_ = filepath.WalkDir(dir, func(path string, e fs.DirEntry, err error) error {
		if err == nil && e.IsDir() {
			_ = Unseal(path)
		}
		return nil
	})
	return os.RemoveAll(dir)
}

// Unseal is "chattr -i".
func Unseal(path string) error {
	const immutable = 0x10
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	flags, err := unix.IoctlGetUint32(int(f.Fd()), unix.FS_IOC_GETFLAGS)
	if err != nil {
		return err
	}
	return unix.IoctlSetPointerInt(int(f.Fd()), unix.FS_IOC_SETFLAGS, int(flags&^immutable))
}

// Fsck fails the test unless the state folder and the backings are clean. The daemon must be stopped.
func (d *Daemon) Fsck() {
	d.t.Helper()
	if r := d.Try("fsck"); r.Status != 0 {
		d.t.Errorf("fsck: exit status %d\n%s%s", r.Status, r.Stdout, r.Stderr)
	}
}

func (d *Daemon) countStarts() int {
	return strings.Count(d.Log(), " msg=serving ")
}

// Mounts lists the vsdfs mounts at or under dir, the latest first.
func Mounts(t testing.TB, dir string) (dirs []string) {
	t.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.FSTypeFilter(mountTypes...))
	Must(t, err)
	for _, m := range slices.Backward(mounts) {
		if strings.HasPrefix(m.Mountpoint+"/", strings.TrimSuffix(dir, "/")+"/") {
			dirs = append(dirs, m.Mountpoint)
		}
	}
	return dirs
}

func detach(dir string) {
	if syscall.Unmount(dir, syscall.MNT_DETACH) != nil {
		_ = exec.Command("fusermount3", "-uz", dir).Run()
	}
}

// checkDescriptors unmounts every volume, after which the daemon must hold no
// more than it did when it had just started.
func (d *Daemon) checkDescriptors() {
	var volumes []struct {
		Name    string
		Mounted bool
	}
	d.JSON(&volumes, "volume", "list")
	for _, v := range volumes {
		if !v.Mounted {
			continue
		}
		// A child that another test is just starting holds this test's files for a moment.
		err := await(5*time.Second, func() error {
			if r := d.Try("volume", "unmount", v.Name); r.Status != 0 {
				return errors.New(r.Stderr)
			}
			return nil
		})
		if err != nil {
			d.t.Errorf("the test left a volume in use: %v", err)
			return
		}
	}
	err := await(10*time.Second, func() error {
		for kind, count := range d.countDescriptors() {
			if allowed := d.process.descriptors[kind]; count > allowed || kind == "/dev/fuse" {
				return fmt.Errorf("%d of %s, against %d at the start", count, kind, allowed)
			}
		}
		return nil
	})
	if err != nil {
		d.t.Errorf("the daemon leaked descriptors: %v", err)
	}
}

// countDescriptors counts the daemon's descriptors by path, or by kind where they
// have none. The database's files and the backings' own folders are left out,
// since they rightly come and go.
func (d *Daemon) countDescriptors() map[string]int {
	links, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", d.PID()))
	Must(d.t, err)
	counts := make(map[string]int)
	for _, link := range links {
		target, err := os.Readlink(link)
		_, inBacking, isBacking := strings.Cut(target, "/vsdfs-data")
		if err != nil || isBacking && strings.Count(inBacking, "/") <= 1 || !isBacking && strings.HasPrefix(target, d.State) {
			continue
		}
		if kind, _, numbered := strings.Cut(target, ":["); numbered && kind != "anon_inode" {
			target = kind
		}
		counts[target]++
	}
	return counts
}
