package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
)

func newFileCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:   "file",
		Short: "See and choose which backing holds a file",
		Long: `Each PATH is a file in a mounted volume, or a directory, which stands for all the
files under it. Programs can go on using a file while it moves.`,
		Example: `  vsdfs file where /srv/db
  vsdfs file pin /srv/db/index --to ssd`,
	}, newFileWhereCommand(a), newFileMoveCommand(a), newFilePinCommand(a), newFileUnpinCommand(a), newFileLostCommand(a))
}

// pickedFiles are the arguments that lie in one volume.
type pickedFiles struct {
	api.Files
	arguments []int // the index of each path among the arguments
}

// pickFiles sorts PATH arguments by volume. The daemon follows no path on the host, so that is done here.
func (a *app) pickFiles(ctx context.Context, paths []string) (picked []pickedFiles, err error) {
	status, err := a.status(ctx)
	if err != nil {
		return nil, err
	}
	mountPoints := map[string]string{}
	for _, v := range status.Volumes {
		if v.Mounted {
			mountPoints[v.MountPoint] = v.Name
		}
	}
	locator, err := hostpath.NewLocator(mountPoints)
	if err != nil {
		return nil, err
	}
	for i, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("cannot use %s: %w; name a file or directory in a mounted volume", path, errors.Unwrap(err))
		}
		volume, inside, ok := locator.Locate(path)
		switch {
		case !ok:
			return nil, fmt.Errorf("%s is not in a volume of this daemon; 'vsdfs volume list' shows their mount points", path)
		case !info.IsDir() && !info.Mode().IsRegular():
			return nil, fmt.Errorf("%s is a special file and has no data on a backing; name a regular file or a directory", path)
		}
		j := slices.IndexFunc(picked, func(p pickedFiles) bool { return p.Volume == volume })
		if j < 0 {
			j, picked = len(picked), append(picked, pickedFiles{Files: api.Files{Volume: volume}})
		}
		picked[j].Paths, picked[j].arguments = append(picked[j].Paths, []byte(inside)), append(picked[j].arguments, i)
	}
	return picked, nil
}
