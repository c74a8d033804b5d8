package main

import "github.com/spf13/cobra"

func newBackingCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:   "backing",
		Short: "Manage the directories on real devices that hold file data",
		Example: `  vsdfs backing add hdd /mnt/hdd/vsdfs
  vsdfs backing list`,
	},
		newBackingAddCommand(a),
		newBackingListCommand(a),
		newBackingDrainCommand(a),
		newBackingRemoveCommand(a),
	)
}
