package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newBackingRemoveCommand(a *app) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:               "remove NAME",
		Short:             "Remove a backing that holds no files",
		Example:           "  vsdfs backing remove old-hdd",
		ValidArgsFunction: a.completeBacking,
		RunE: func(cmd *cobra.Command, args []string) error {
			lost, err := ask(cmd.Context(), a, api.RemoveBacking, api.Removal{Name: args[0], Force: force})
			if err == nil {
				a.sayf("Removed backing %s.", args[0])
			}
			if lost.Files > 0 {
				a.sayf("The data of %s went with it; 'vsdfs file lost' lists them.", units.Plural(lost.Files, "file"))
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "remove it even if it holds files, whose data is then lost")
	return cmd
}
