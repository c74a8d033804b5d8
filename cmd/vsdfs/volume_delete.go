package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func newVolumeDeleteCommand(a *app) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "delete NAME",
		Short: "Unmount and delete a volume that holds no files",
		Example: `  vsdfs volume delete trial
  vsdfs volume delete scratch --force`,
		ValidArgsFunction: a.completeVolume,
		RunE: func(cmd *cobra.Command, args []string) error {
			return order(cmd.Context(), a, api.DeleteVolume, api.Removal{Name: args[0], Force: force}, "Deleted volume %s.", args[0])
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "delete it even if it holds files, which are then lost")
	return cmd
}
