package volume

import (
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/volume/files"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
)

// Walk visits the regular files at or under a path from the volume's root. It follows no
// symbolic link, and holds no lock during a visit.
func (v *Volume) Walk(start string, visit func(path string, f files.Placement) error) error {
	type folder struct {
		path  string
		inode uint64
	}
	start = strings.TrimPrefix(path.Clean("/"+start), "/")
	inode, err := v.Names.Resolve(start)
	if errors.Is(err, syscall.ENOENT) {
		return files.ErrNotFound
	} else if err != nil {
		return err
	}
	if f, err := v.Files.Placement(inode); err == nil {
		return visit(start, f)
	}
	for dirs := []folder{{start, inode}}; len(dirs) > 0; {
		dir := dirs[len(dirs)-1]
		dirs = dirs[:len(dirs)-1]
		err := v.Names.EachEntry(dir.inode, func(e names.DirEntry) error {
			if e.Type == syscall.S_IFDIR {
				dirs = append(dirs, folder{path.Join(dir.path, e.Name), e.Inode})
				return nil
			}
			f, err := v.Files.Placement(e.Inode)
			if errors.Is(err, files.ErrNotFound) {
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
