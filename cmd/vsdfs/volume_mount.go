package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func newVolumeMountCommand(a *app) *cobra.Command {
	var mount string
	var noatime bool
	cmd := &cobra.Command{
		Use:   "mount NAME",
		Short: "Mount a volume, now and after every restart",
		Example: `  vsdfs volume mount db
  vsdfs volume mount db --mount /srv/elsewhere`,
		ValidArgsFunction: a.completeVolume,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			request := api.Mount{Name: args[0], NoAtime: given(cmd, "noatime", noatime)}
			if cmd.Flags().Changed("mount") {
				if request.MountPoint, err = pathArgument(mount); err != nil {
					return err
				}
			}
			v, err := ask(cmd.Context(), a, api.MountVolume, request)
			if err == nil {
				a.sayf("Mounted volume %s at %s.", v.Name, v.MountPoint)
				a.warnOfMount(v)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&mount, "mount", "", "a new mount point: an empty `DIR`, made if missing (default the last one)")
	cmd.Flags().BoolVar(&noatime, "noatime", false, "never update access times (default as it was last)")
	return cmd
}
