package blockdev

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A Device is the partition, logical volume or disk that a file system lies on.
type Device struct {
	// Number is the same for all directories of one file system. One with no block device has a number too.
	Number uint64
	path   string // in sysfs; empty if there is no block device
	kind   string // of the file system, if there is none
}

// Of finds the device under dir.
func Of(dir string) (Device, error) {
	var st unix.Stat_t
	if err := unix.Stat(dir, &st); err != nil {
		return Device{}, &os.PathError{Op: "stat", Path: dir, Err: err}
	}
	if d, ok := numbered(st.Dev); ok {
		return d, nil
	}
	// btrfs reports an anonymous device, and another for each subvolume; its mount names the real one.
	kind := "fs"
	if m := mountOf(dir); m != nil {
		var source unix.Stat_t
		if strings.HasPrefix(m.Source, "/dev/") && unix.Stat(m.Source, &source) == nil && source.Mode&unix.S_IFMT == unix.S_IFBLK {
			if d, ok := numbered(source.Rdev); ok {
				return d, nil
			}
		}
		kind = m.FSType
	}
	return Device{Number: st.Dev, kind: kind}, nil
}

func numbered(dev uint64) (Device, bool) {
	path, err := filepath.EvalSymlinks(fmt.Sprintf("/sys/dev/block/%d:%d", unix.Major(dev), unix.Minor(dev)))
	return Device{Number: dev, path: path}, err == nil
}

// InMemory reports whether it is a RAM disk.
func (d Device) InMemory() bool {
	name := strings.TrimRight(d.Disk(), "0123456789")
	return name == "ram" || name == "zram"
}

// SectorsWritten grows for as long as the device completes writes. It is 0 if there is no telling.
func (d Device) SectorsWritten() (sectors uint64) {
	const field = 6 // see the kernel's Documentation/block/stat.rst
	if d.path == "" {
		return 0
	}
	text, _ := os.ReadFile(filepath.Join(d.path, "stat"))
	if fields := strings.Fields(string(text)); len(fields) > field {
		sectors, _ = strconv.ParseUint(fields[field], 10, 64)
	}
	return sectors
}

// Instance tells the present mounting of the device's file system from every other since the boot,
// in any mount namespace: the kernel gives each a new folder in /sys/fs. It is 0 if there is no telling.
func (d Device) Instance() uint64 {
	if d.path == "" {
		return 0
	}
	for _, pattern := range []string{"ext4", "xfs", "f2fs", "btrfs/*/devices"} {
		var st unix.Stat_t
		if paths, _ := filepath.Glob(filepath.Join("/sys/fs", pattern, filepath.Base(d.path))); len(paths) > 0 && unix.Lstat(paths[0], &st) == nil {
			return st.Ino
		}
	}
	return 0
}
