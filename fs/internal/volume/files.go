package volume

import (
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// A File is a regular file's placement.
type File struct {
	Inode   uint64
	Backing string // where its data is, or would go
	Bytes   int64
	Pinned  bool
	Lost    bool
}

func (v *Volume) fileOf(a Attr) File {
	id := a.Backing
	if id == 0 {
		id = v.settings.Load().Home
	}
	d := v.site(id).disk
	lost := a.Backing != 0 && (d.Removed.Load() || a.Flags&meta.Lost != 0)
	return File{Inode: a.Number, Backing: d.Name, Bytes: a.Used, Pinned: a.Flags&meta.Pinned != 0, Lost: lost}
}

// File describes a regular file.
func (v *Volume) File(inode uint64) (File, error) {
	a, err := v.GetAttr(inode)
	if errors.Is(err, syscall.ENOENT) || err == nil && !a.IsRegular() {
		return File{}, ErrNotFound
	}
	return v.fileOf(a), err
}

// Files visits every file that has data, with or without a name.
func (v *Volume) Files(visit func(File) error) error {
	return v.eachInode(func(a Attr) error {
		if a.Backing == 0 {
			return nil
		}
		return visit(v.fileOf(a))
	})
}

// Pin sets or clears a file's mark against moves that nobody ordered, durably.
func (v *Volume) Pin(inode uint64, pinned bool) error {
	c := new(Caller)
	if _, err := v.File(inode); err != nil {
		return err
	}
	if err := v.setPin(c, inode, pinned); err != nil {
		return err
	}
	return v.commit(c, false)
}

func (v *Volume) setPin(c *Caller, inode uint64, pinned bool) error {
	if err := v.begin(c, false); err != nil {
		return err
	}
	defer v.end()
	n, err := v.nodeLocked(inode)
	if err != nil {
		return ErrNotFound
	}
	v.updateLocked(n, func(r *meta.Inode) {
		if r.Flags &^= meta.Pinned; pinned {
			r.Flags |= meta.Pinned
		}
	})
	return nil
}

// Walk visits the regular files at or under a path from the volume's root. It follows no
// symbolic link, and holds no lock during a visit.
func (v *Volume) Walk(start string, visit func(path string, f File) error) error {
	type place struct {
		path  string
		inode uint64
	}
	start = strings.TrimPrefix(path.Clean("/"+start), "/")
	inode, err := v.resolve(start)
	if err != nil {
		return err
	}
	if f, err := v.File(inode); err == nil {
		return visit(start, f)
	}
	for dirs := []place{{start, inode}}; len(dirs) > 0; {
		dir := dirs[len(dirs)-1]
		dirs = dirs[:len(dirs)-1]
		err := v.eachEntry(dir.inode, func(e DirEntry) error {
			if e.Type == syscall.S_IFDIR {
				dirs = append(dirs, place{path.Join(dir.path, e.Name), e.Inode})
				return nil
			}
			f, err := v.File(e.Inode)
			if errors.Is(err, ErrNotFound) {
				return nil
			} else if err != nil {
				return err
			}
			return visit(path.Join(dir.path, e.Name), f)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *Volume) resolve(clean string) (uint64, error) {
	v.mu.Lock()
	defer v.unlock()
	inode := uint64(meta.RootInode)
	for name := range strings.FieldsFuncSeq(clean, func(r rune) bool { return r == '/' }) {
		_, child, err := v.childLocked(inode, name)
		if _, isErrno := errors.AsType[syscall.Errno](err); isErrno || err == nil && child == nil {
			return 0, ErrNotFound
		} else if err != nil {
			return 0, err
		}
		inode = child.inode
	}
	return inode, nil
}

// eachEntry visits a directory's names a page at a time. Anything else, or one that is gone, has none.
func (v *Volume) eachEntry(dir uint64, visit func(DirEntry) error) error {
	for after := uint64(meta.FirstCookie - 1); ; {
		var page []DirEntry
		err := v.ReadDir(dir, after, func(e DirEntry, _ func() (Attr, error)) bool {
			page, after = append(page, e), e.Cookie
			return len(page) < scanPage
		})
		if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENOTDIR) {
			return nil
		}
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(page[i])
		}
		if err != nil || len(page) < scanPage {
			return err
		}
	}
}
