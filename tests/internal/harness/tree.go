package harness

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Tree describes everything under a directory, by relative path.
type Tree map[string]string

// ReadTree describes each file's type, mode, owner, links, modification time and contents.
func ReadTree(t testing.TB, root string) Tree {
	t.Helper()
	tree := make(Tree)
	Must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		var content string
		switch info.Mode().Type() {
		case 0:
			var data []byte
			data, err = os.ReadFile(path)
			content = fmt.Sprintf("%d bytes, %x", len(data), sha256.Sum256(data))
		case fs.ModeSymlink:
			content, err = os.Readlink(path)
		}
		stat := info.Sys().(*syscall.Stat_t)
		tree["."+strings.TrimPrefix(path, root)] = fmt.Sprintf("%v %d:%d links=%d mtime=%d %s",
			info.Mode(), stat.Uid, stat.Gid, stat.Nlink, info.ModTime().UnixNano(), content)
		return err
	}))
	return tree
}

// SameTree fails the test for each path at which two trees differ.
func SameTree(t testing.TB, got, want Tree) {
	t.Helper()
	both := maps.Clone(got)
	maps.Copy(both, want)
	for _, path := range slices.Sorted(maps.Keys(both)) {
		if got[path] != want[path] {
			t.Errorf("%s is %q, want %q", path, got[path], want[path])
		}
	}
}
