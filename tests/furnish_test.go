package tests

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// sharedACL is user::rwx, user:1234:r-x, group::r--, mask::r-x, other::r-x.
const sharedACL = "\x02\x00\x00\x00" + "\x01\x00\x07\x00\xff\xff\xff\xff" + "\x02\x00\x05\x00\xd2\x04\x00\x00" +
	"\x04\x00\x04\x00\xff\xff\xff\xff" + "\x10\x00\x05\x00\xff\xff\xff\xff" + "\x20\x00\x05\x00\xff\xff\xff\xff"

var longAgo = time.Unix(-1234567, 123456789)

// furnish fills dir with a file of every kind, all of which any user can read.
func furnish(t *testing.T, dir string) {
	at := func(name string) string { return filepath.Join(dir, name) }
	write := func(name, text string) error { return os.WriteFile(at(name), []byte(text), 0o644) }
	harness.Must(t,
		os.MkdirAll(at("a/b"), 0o755), os.Mkdir(at("shared"), 0o755), os.Chmod(at("shared"), 0o775|os.ModeSetgid|os.ModeSticky),
		write("a/b/text", strings.Repeat("some text\n", 1000)), write("empty", ""), write("moved", "on the other backing"),
		write("caf\xe9 \n\x1b[2J", "not UTF-8"), write(strings.Repeat("n", 255), "long name"),
		os.Link(at("a/b/text"), at("twin")), os.Link(at("a/b/text"), at("a/triplet")),
		os.Symlink("a/b/text", at("link")), os.Symlink("../../outside", at("a/escape")), os.Link(at("link"), at("a/link")),
		unix.Mkfifo(at("pipe"), 0o644), unix.Mknod(at("socket"), unix.S_IFSOCK|0o644, 0),
		unix.Setxattr(at("twin"), "user.bytes", []byte("\x00\xff"), 0), unix.Setxattr(at("a"), "user.empty", nil, 0),
		unix.Setxattr(at("shared"), "system.posix_acl_default", []byte(sharedACL), 0), write("shared/heir", "inherits"),
		unix.Setxattr(at("empty"), "system.posix_acl_access", []byte(sharedACL), 0),
	)
	holes, err := os.Create(at("holes"))
	harness.Must(t, err)
	_, err = holes.WriteAt([]byte("island"), 1<<20)
	harness.Must(t, err, holes.Truncate(3<<20), holes.Close(), os.Chtimes(at("twin"), longAgo, longAgo), os.Chtimes(at("a"), longAgo, longAgo))
	if os.Geteuid() == 0 {
		harness.Must(t, os.Chown(at("twin"), 1234, 5678), os.Lchown(at("link"), 42, 43), os.Chown(at("a"), 7, 8))
	}
}

// inventory is like harness.ReadTree, but adds holes, devices and extended attributes, and
// reaches any depth. Its paths are quoted.
func inventory(t *testing.T, root string) harness.Tree {
	tree := harness.Tree{}
	var visit func(path, key string)
	visit = func(path, key string) {
		var st unix.Stat_t
		harness.Must(t, unix.Lstat(path, &st))
		text := fmt.Sprintf("%o %d:%d links=%d rdev=%d mtime=%d %s", st.Mode, st.Uid, st.Gid, st.Nlink, st.Rdev, st.Mtim.Nano(), xattrsOf(t, path))
		switch st.Mode & unix.S_IFMT {
		case unix.S_IFREG:
			data, err := os.ReadFile(path)
			harness.Must(t, err)
			text += fmt.Sprintf(" %d bytes %x holes=%v", len(data), sha256.Sum256(data), st.Blocks*512 < st.Size/2)
		case unix.S_IFLNK:
			target, err := os.Readlink(path)
			harness.Must(t, err)
			text += " " + target
		case unix.S_IFDIR:
			dir, err := os.Open(path)
			harness.Must(t, err)
			defer dir.Close()
			names, err := dir.Readdirnames(0)
			harness.Must(t, err)
			for _, name := range names {
				visit(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), name), key+"/"+name)
			}
		}
		tree[fmt.Sprintf("%+q", key)] = text
	}
	visit(root, ".")
	return tree
}

func xattrsOf(t *testing.T, path string) (pairs []string) {
	buffer := make([]byte, 4096)
	n, err := unix.Llistxattr(path, buffer)
	harness.Must(t, err)
	for name := range strings.SplitSeq(string(buffer[:n]), "\x00") {
		if name != "" && name != "security.selinux" {
			n, err := unix.Lgetxattr(path, name, buffer)
			harness.Must(t, err)
			pairs = append(pairs, fmt.Sprintf("%s=%x", name, buffer[:n]))
		}
	}
	slices.Sort(pairs)
	return pairs
}

// furnished returns a daemon with a full volume "v", one of whose files is on a second backing.
func furnished(t *testing.T) (d *harness.Daemon, dir string) {
	d = harness.Start(t)
	d.AddBacking("second")
	dir = d.Volume("v", "--backing", "disk", "--tiering", "off", "--size", "1G")
	furnish(t, dir)
	d.Run("file", "move", filepath.Join(dir, "moved"), "--to", "second")
	return d, dir
}

// dataFileOf gives the path that a file of the first volume has, or would have, on a backing.
func dataFileOf(t *testing.T, d *harness.Daemon, backing, path string) string {
	inode := inodeNumber(t, path)
	return d.Path("backings", backing, fmt.Sprintf("vsdfs-data/volumes/1/%x/%x", inode>>12, inode))
}

func inodeNumber(t *testing.T, path string) uint64 {
	var st unix.Stat_t
	harness.Must(t, unix.Lstat(path, &st))
	return st.Ino
}

// commitNames makes all of a volume's names and attributes durable.
func commitNames(t *testing.T, dir string) {
	f, err := os.Open(dir)
	harness.Must(t, err)
	harness.Must(t, f.Sync(), f.Close())
}
