package main

import (
	"cmp"
	"context"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// locatedFile is a line of file where.
type locatedFile struct {
	Path    string `json:"path"`
	Volume  string `json:"volume"`
	Inode   uint64 `json:"inode"`
	Backing string `json:"backing"`
	Bytes   int64  `json:"bytes"`
	Pinned  bool   `json:"pinned"`

	argument int
}

func newFileWhereCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "where PATH...",
		Short: "Show which backing holds each file",
		Long: `Print a line for each file: the backing's name, a space, then the path. A directory
stands for all the files under it. An empty file is shown where its data would go.`,
		Example: `  vsdfs file where /srv/db/index
  vsdfs file where --long /srv/db`,
	}
	long := cmd.Flags().BoolP("long", "l", false, "show a table with sizes and pins")
	return view[[]locatedFile]{get: a.locate, text: func(w io.Writer, files []locatedFile) error {
		if *long {
			table := terminal.NewTable(w, "BACKING", "USED", "PINNED", "INODE", "PATH")
			for _, f := range files {
				table.Row(f.Backing, units.Size(f.Bytes), map[bool]string{true: "yes", false: "no"}[f.Pinned], f.Inode, f.Path)
			}
			return table.Flush()
		}
		for _, f := range files {
			a.sayf("%s %s", f.Backing, f.Path)
		}
		return nil
	}}.command(a, cmd)
}

// locate lists files in the order of the arguments, and by name under each.
func (a *app) locate(ctx context.Context, paths []string) ([]locatedFile, error) {
	picked, err := a.pickFiles(ctx, paths)
	if err != nil {
		return nil, err
	}
	located := []locatedFile{}
	for _, p := range picked {
		files, err := ask(ctx, a, api.LocateFiles, p.Files)
		if err != nil {
			return nil, err
		}
		for _, f := range files {
			argument := p.arguments[f.Asked]
			path := paths[argument]
			if len(f.Path) > 0 {
				path = strings.TrimSuffix(path, "/") + "/" + string(f.Path)
			}
			located = append(located, locatedFile{path, p.Volume, f.Inode, f.Backing, f.Bytes, f.Pinned, argument})
		}
	}
	slices.SortFunc(located, func(a, b locatedFile) int {
		return cmp.Or(a.argument-b.argument, strings.Compare(a.Path, b.Path))
	})
	return located, nil
}
