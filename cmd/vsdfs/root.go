package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/version"
)

func newRootCommand(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "vsdfs",
		Short: "Shared disks that perform like a disk of one's own",
		Long: `vsdfs shares a host's disks among tenants. Each tenant names a reference device
and gets a mounted volume that performs at least as well as that device would,
whatever the neighbours do.`,
		Example: `  vsdfs demo
  vsdfs serve &
  vsdfs volume create db --reference hdd-7200 --mount /srv/db`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("vsdfs {{.Version}}\n")
	root.PersistentFlags().StringVar(&a.state, "state", "",
		"state folder `DIR` (default $VSDFS_STATE, else /var/lib/vsdfs for root and $XDG_STATE_HOME/vsdfs for others)")
	group(root,
		newDemoCommand(a),
		newServeCommand(a),
		newStatusCommand(a),
		newTopCommand(a),
		newBackingCommand(a),
		newVolumeCommand(a),
		newFileCommand(a),
		newMatrixCommand(a),
		newMovesCommand(a),
		newModelCommand(a),
		newTraceCommand(a),
		newFitnessCommand(a),
		newSimulateCommand(a),
		newManCommand(a),
		newFsckCommand(a),
		newRestoreCommand(a),
		newExportCommand(a),
	)
	visitCommands(root, a.addCompletions)
	return root
}
