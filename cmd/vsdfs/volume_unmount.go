package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func newVolumeUnmountCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "unmount NAME",
		Aliases:           []string{"umount"},
		Short:             "Unmount a volume, keeping its files and its guarantee",
		Example:           "  vsdfs volume unmount db",
		ValidArgsFunction: a.completeVolume,
		RunE: func(cmd *cobra.Command, args []string) error {
			return order(cmd.Context(), a, api.UnmountVolume, api.Named{Name: args[0]}, "Unmounted volume %s.", args[0])
		},
	}
}
