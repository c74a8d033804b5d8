package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newVolumeCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:   "volume",
		Short: "Manage tenants' file systems",
		Example: `  vsdfs volume create db --reference hdd-7200 --mount /srv/db
  vsdfs volume show db`,
	},
		newVolumeCreateCommand(a),
		newVolumeSetCommand(a),
		newVolumeListCommand(a),
		newVolumeShowCommand(a),
		newVolumeMountCommand(a),
		newVolumeUnmountCommand(a),
		newVolumeSyncCommand(a),
		newVolumeMoveCommand(a),
		newVolumePredictCommand(a),
		newVolumeDeleteCommand(a),
	)
}

// volumeFlags are the settings that volume create and volume set share.
type volumeFlags struct {
	reference          string
	size               units.Size
	inodes             int64
	strict, overcommit bool
	tiering            *choice
}

func addVolumeFlags(cmd *cobra.Command) *volumeFlags {
	f := &volumeFlags{tiering: newChoice("auto", "off")}
	flags := cmd.Flags()
	flags.StringVar(&f.reference, "reference", "", "the device to match: a `MODEL` such as hdd-7200, a model file, iops=500,bandwidth=50MB/s or best-effort")
	flags.Var(&f.size, "size", "quota, which df shows; 0 for none")
	flags.Int64Var(&f.inodes, "inodes", 0, "at most `N` files and directories; 0 for the default limit")
	flags.BoolVar(&f.strict, "strict", false, "run no faster than the reference, even when the device has time to spare")
	flags.BoolVar(&f.overcommit, "overcommit", false, "go ahead even if the promise cannot be guaranteed")
	flags.Var(f.tiering, "tiering", "whether files move between backings on their own")
	return f
}
