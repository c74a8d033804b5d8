package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumeMoveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move NAME --to BACKING",
		Short: "Move a volume to another backing while it is in use",
		Long: `Make BACKING the volume's home, move all its files there but the pinned ones, and
return when that is done. Ctrl-C cancels: the home is the old one again, and files
that have moved stay. If the daemon stops, it goes on at its next start.`,
		Example:           "  vsdfs volume move db --to ssd",
		ValidArgsFunction: a.completeVolume,
	}
	to := cmd.Flags().String("to", "", "the `BACKING` to move to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		move, err := askSlowly(cmd.Context(), a, "moving", api.MoveVolume, api.Order{Name: args[0], To: *to})
		if err == nil {
			a.sayf("Moved volume %s to %s: %s.", args[0], *to, report.Moved(move))
			a.sayNotes(move.Notes)
		}
		return err
	}
	return cmd
}
