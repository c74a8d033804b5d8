package daemon

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs"
)

// listLostFiles looks in one volume, or in all if none is named.
func (d *Daemon) listLostFiles(ctx context.Context, n api.Named) ([]api.LostFile, error) {
	volumes, files := d.store.Volumes(), []api.LostFile{}
	if n.Name != "" {
		v, err := d.store.Volume(n.Name)
		if err != nil {
			return nil, err
		}
		volumes = []*fs.Volume{v}
	}
	for _, v := range volumes {
		c, first := v.Config(), len(files)
		err := v.Lost(ctx, func(path string, f fs.File) error {
			files = append(files, api.LostFile{Volume: c.Name, MountPoint: c.MountPoint, Path: []byte(path), Inode: f.Inode})
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("volume %q: %w", c.Name, err)
		}
		slices.SortFunc(files[first:], func(a, b api.LostFile) int { return bytes.Compare(a.Path, b.Path) })
	}
	return files, nil
}
