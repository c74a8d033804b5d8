// Package blockdev finds the physical device under a directory.
package blockdev

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// Disk is the kernel's name for the disk that holds the device, such as "sda". Partitions, and logical
// volumes on one disk, give that disk's. A file system with no block device gets a name of its own.
func (d Device) Disk() string {
	if d.path == "" {
		return fmt.Sprintf("%s-%d:%d", d.kind, unix.Major(d.Number), unix.Minor(d.Number))
	}
	return filepath.Base(descend(d.path))
}

func mountOf(dir string) (innermost *mountinfo.Info) {
	mounts, _ := mountinfo.GetMounts(mountinfo.ParentsFilter(dir))
	for _, m := range mounts {
		if innermost == nil || len(m.Mountpoint) >= len(innermost.Mountpoint) {
			innermost = m
		}
	}
	return innermost
}

// descend follows a sysfs block device down for as long as it lies on exactly one other.
func descend(path string) string {
	if _, err := os.Stat(filepath.Join(path, "partition")); err == nil {
		path = filepath.Dir(path)
	}
	if below, _ := filepath.Glob(filepath.Join(path, "slaves", "*")); len(below) == 1 {
		if next, err := filepath.EvalSymlinks(below[0]); err == nil {
			return descend(next)
		}
	}
	return path
}
