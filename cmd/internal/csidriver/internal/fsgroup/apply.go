package fsgroup

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

const (
	// maxDepth bounds the descriptors that one tenant can make the driver hold.
	maxDepth = 512
	batch    = 256

	fileBits      = 0o060
	directoryBits = 0o070 | unix.S_ISGID
)

// Apply lets a group read and write everything under root, which may be an O_PATH
// descriptor, and has new files inherit that group. It does nothing if root is the
// group's already; root is changed last, so interrupted work is taken up again.
func Apply(root int, group uint32) error {
	var stat unix.Stat_t
	if err := unix.Fstat(root, &stat); err != nil || stat.Gid == group && stat.Mode&directoryBits == directoryBits {
		return err
	}
	return visit(root, ".", group, 0)
}

func visit(parent int, name string, group uint32, depth int) error {
	fd, err := unix.Openat(parent, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return err
	}
	mode := stat.Mode
	switch mode & unix.S_IFMT {
	case unix.S_IFLNK:
	case unix.S_IFDIR:
		if err := visitChildren(fd, group, depth+1); err != nil {
			return err
		}
		mode |= directoryBits
	default:
		mode |= fileBits
	}
	if stat.Gid != group {
		if err := unix.Fchownat(fd, "", -1, int(group), unix.AT_EMPTY_PATH); err != nil {
			return err
		}
	}
	if mode == stat.Mode {
		return nil
	}
	return unix.Chmod(fmt.Sprintf("/proc/self/fd/%d", fd), mode&^unix.S_IFMT) // fchmod refuses O_PATH
}

func visitChildren(parent int, group uint32, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("its directories nest more than %d deep; flatten them from a pod with no fsGroup", maxDepth)
	}
	fd, err := unix.Openat(parent, ".", unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	dir := os.NewFile(uintptr(fd), "a directory")
	defer dir.Close()
	for {
		names, err := dir.Readdirnames(batch)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for _, name := range names {
			if err := visit(parent, name, group, depth); err != nil && !errors.Is(err, unix.ENOENT) {
				return err
			}
		}
	}
}
