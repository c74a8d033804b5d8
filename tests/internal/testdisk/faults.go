package testdisk

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// From linux/fs.h and linux/ext4.h.
const (
	ioctlFreeze   = 0xc0045877
	ioctlThaw     = 0xc0045878
	ioctlShutdown = 0x8004587d
	noLogFlush    = 2
)

// Cut cuts the power: what has not reached the drive is lost, and all I/O fails until Restart.
func (d *Disk) Cut() {
	d.t.Helper()
	root := d.open()
	defer root.Close()
	harness.Must(d.t, unix.IoctlSetPointerInt(int(root.Fd()), ioctlShutdown, noLogFlush))
}

// Freeze makes every change to the disk hang, until thaw is called or the test ends.
func (d *Disk) Freeze() (thaw func()) {
	d.t.Helper()
	root := d.open()
	thaw = sync.OnceFunc(func() {
		_ = unix.IoctlSetInt(int(root.Fd()), ioctlThaw, 0)
		_ = root.Close()
	})
	d.t.Cleanup(thaw)
	harness.Must(d.t, unix.IoctlSetInt(int(root.Fd()), ioctlFreeze, 0))
	return thaw
}

// SetReadOnly remounts the disk. It waits until no file there is open for writing.
func (d *Disk) SetReadOnly(on bool) {
	d.t.Helper()
	harness.Must(d.t, d.open().Close())
	flags := uintptr(unix.MS_REMOUNT | unix.MS_NOATIME)
	if on {
		flags |= unix.MS_RDONLY
	}
	harness.Eventually(d.t, func() error { return unix.Mount("", d.Dir, "", flags, "") })
}

// Spoil has ext4 find an error on a disk of New's, after which it refuses changes until Restart.
func (d *Disk) Spoil() {
	d.t.Helper()
	harness.Must(d.t, d.open().Close())
	device, err := os.Readlink(d.sysfs())
	if err == nil {
		err = os.WriteFile(filepath.Join("/sys/fs/ext4", filepath.Base(device), "trigger_fs_error"), []byte("a test"), 0)
	}
	if err != nil {
		d.t.Skipf("cannot plant an error in ext4: %v", err)
	}
}

func (d *Disk) sysfs() string {
	return fmt.Sprintf("/sys/dev/block/%d:%d", unix.Major(d.device), unix.Minor(d.device))
}

// FailNewBlocks makes a disk of New's act as a thin one whose pool has run out, until mend is called:
// writes fail wherever the file system has had nothing yet.
func (d *Disk) FailNewBlocks() (mend func()) {
	d.t.Helper()
	harness.Need(d.t, "fstrim")
	d.Sync()
	image, err := os.OpenFile(d.image, os.O_WRONLY, 0)
	harness.Must(d.t, err)
	defer image.Close()
	info, err := image.Stat()
	harness.Must(d.t, err, unix.Fallocate(int(image.Fd()), 0, 0, info.Size()))
	harness.Output(d.t, exec.Command("fstrim", d.Dir))

	// A page a request, since a loop device passes a short write off as a success.
	limit, pool := filepath.Join(d.sysfs(), "queue/max_sectors_kb"), filepath.Dir(d.image)
	usual, err := os.ReadFile(limit)
	var st unix.Statfs_t
	harness.Must(d.t, err, os.WriteFile(limit, []byte("4"), 0), unix.Statfs(pool, &st))
	resize := func(blocks uint64) error {
		return unix.Mount("", pool, "", unix.MS_REMOUNT, fmt.Sprint("nr_blocks=", blocks))
	}
	mend = sync.OnceFunc(func() { harness.Must(d.t, resize(st.Blocks), os.WriteFile(limit, usual, 0)) })
	d.t.Cleanup(mend)
	harness.Must(d.t, resize(st.Blocks-st.Bfree))
	return mend
}

// Fill takes all of the disk's free space, until release is called.
func (d *Disk) Fill() (release func()) {
	d.t.Helper()
	harness.Must(d.t, d.open().Close())
	filler, err := os.CreateTemp(d.Dir, "filler")
	harness.Must(d.t, err)
	defer filler.Close()
	for off, step := int64(0), int64(16<<20); step >= 4096; {
		if err := unix.Fallocate(int(filler.Fd()), 0, off, step); errors.Is(err, unix.ENOSPC) {
			step /= 4
		} else {
			harness.Must(d.t, err)
			off += step
		}
	}
	return func() { harness.Must(d.t, os.Remove(filler.Name())) }
}

// Sync makes all that was written to the disk durable.
func (d *Disk) Sync() {
	d.t.Helper()
	root := d.open()
	defer root.Close()
	harness.Must(d.t, unix.Syncfs(int(root.Fd())))
}
