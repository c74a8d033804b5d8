// Package blockdev finds the physical device under a directory.
package blockdev

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// Name is the kernel's name for the disk that holds dir, such as "sda". Partitions, and logical
// volumes on one disk, give that disk's. A file system with no block device gets a name of its own.
func Name(dir string) (string, error) {
	var st unix.Stat_t
	if err := unix.Stat(dir, &st); err != nil {
		return "", &os.PathError{Op: "stat", Path: dir, Err: err}
	}
	if name, ok := disk(st.Dev); ok {
		return name, nil
	}
	// btrfs reports an anonymous device, and another for each subvolume; its mount names the real one.
	kind := "fs"
	if m := mountOf(dir); m != nil {
		var source unix.Stat_t
		if strings.HasPrefix(m.Source, "/dev/") && unix.Stat(m.Source, &source) == nil && source.Mode&unix.S_IFMT == unix.S_IFBLK {
			if name, ok := disk(source.Rdev); ok {
				return name, nil
			}
		}
		kind = m.FSType
	}
	return fmt.Sprintf("%s-%d:%d", kind, unix.Major(st.Dev), unix.Minor(st.Dev)), nil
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

func disk(dev uint64) (string, bool) {
	path, err := filepath.EvalSymlinks(fmt.Sprintf("/sys/dev/block/%d:%d", unix.Major(dev), unix.Minor(dev)))
	if err != nil {
		return "", false
	}
	return filepath.Base(descend(path)), true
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
