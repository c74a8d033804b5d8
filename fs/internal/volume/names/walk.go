package names

import (
	"errors"
	"strings"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// Resolve follows a clean path from the root, but no symbolic link.
func (t *Tree) Resolve(clean string) (uint64, error) {
	t.lock()
	defer t.Commits.Unlock()
	inode := uint64(meta.RootInode)
	for name := range strings.FieldsFuncSeq(clean, func(r rune) bool { return r == '/' }) {
		_, child, err := t.childLocked(inode, name)
		if _, isErrno := errors.AsType[syscall.Errno](err); isErrno || err == nil && child == nil {
			return 0, syscall.ENOENT
		} else if err != nil {
			return 0, err
		}
		inode = child.Number
	}
	return inode, nil
}

// EachEntry visits a directory's names a page at a time. Anything else, or one that is gone, has none.
func (t *Tree) EachEntry(dir uint64, visit func(DirEntry) error) error {
	for after := uint64(meta.FirstCookie - 1); ; {
		var page []DirEntry
		err := t.ReadDir(dir, after, func(e DirEntry, _ func() (Attr, error)) bool {
			page, after = append(page, e), e.Cookie
			return len(page) < ScanPage
		})
		if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENOTDIR) {
			return nil
		}
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(page[i])
		}
		if err != nil || len(page) < ScanPage {
			return err
		}
	}
}
