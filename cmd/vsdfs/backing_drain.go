package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newBackingDrainCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain NAME",
		Short: "Move everything off a backing, so that it can be removed",
		Long: `Close a backing to new files, move its files and the homes of its volumes to other
backings, and return when it is empty. Each volume goes where its promise can be
guaranteed, if there is such a place. Ctrl-C or --cancel opens the backing again.
If the daemon stops, it goes on at its next start.`,
		Example: `  vsdfs backing drain old-hdd
  vsdfs backing drain old-hdd --to new-hdd`,
		ValidArgsFunction: a.completeBacking,
	}
	to := cmd.Flags().String("to", "", "move everything to this `BACKING`")
	cancel := cmd.Flags().Bool("cancel", false, "stop draining, and let the backing take new files again")
	cmd.MarkFlagsMutuallyExclusive("to", "cancel")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *cancel {
			return order(cmd.Context(), a, api.StopDraining, api.Named{Name: args[0]}, "Backing %s takes new files again.", args[0])
		}
		move, err := askSlowly(cmd.Context(), a, "draining", api.DrainBacking, api.Order{Name: args[0], To: *to})
		if err == nil {
			a.sayf("Drained backing %s: %s. Remove it with 'vsdfs backing remove %[1]s'.", args[0], report.Moved(move))
			a.sayNotes(move.Notes)
		}
		return err
	}
	return cmd
}
