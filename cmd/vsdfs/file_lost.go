package main

import (
	"cmp"
	"path"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// lostFile is a line of file lost.
type lostFile struct {
	Path   string `json:"path"` // on the host; for a volume with no mount point, VOLUME:/PATH
	Volume string `json:"volume"`
	Inode  uint64 `json:"inode"`
}

func newFileLostCommand(a *app) *cobra.Command {
	var zero bool
	cmd := &cobra.Command{
		Use:   "lost [VOLUME]",
		Short: "List the files whose data is lost",
		Long: `Print the path of each file whose data went with a removed backing, or has been found
to be missing from its backing or cut short. Such a file counts as lost until it is
deleted; then restore it from a backup.`,
		Example: `  vsdfs file lost
  vsdfs file lost db --null | xargs -0 rm`,
		ValidArgsFunction: a.completeVolume,
	}
	asJSON := jsonFlag(cmd)
	cmd.Flags().BoolVarP(&zero, "null", "0", false, "print each path as it is, ended by a NUL byte")
	cmd.MarkFlagsMutuallyExclusive("json", "null")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var volume api.Named
		if len(args) > 0 {
			volume.Name = args[0]
		}
		files, err := ask(cmd.Context(), a, api.ListLostFiles, volume)
		if err != nil {
			return err
		}
		lost := []lostFile{}
		for _, f := range files {
			root := cmp.Or(f.MountPoint, f.Volume+":")
			lost = append(lost, lostFile{path.Join(root, string(f.Path)), f.Volume, f.Inode})
		}
		if *asJSON {
			return a.printJSON(lost)
		}
		for _, f := range lost {
			if !zero {
				a.sayf("%s", f.Path)
			} else if _, err := a.stdout.Write([]byte(f.Path + "\x00")); err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}
