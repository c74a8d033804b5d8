package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newMovesCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "moves",
		Short: "Show moves under way and past, with their reasons, or cancel one",
		Example: `  vsdfs moves
  vsdfs moves --cancel 7`,
	}
	asJSON := jsonFlag(cmd)
	id := cmd.Flags().Int("cancel", 0, "stop the move with this `ID`")
	cmd.MarkFlagsMutuallyExclusive("json", "cancel")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("cancel") {
			return order(cmd.Context(), a, api.CancelMove, api.MoveID{ID: *id}, "Cancelled move %d.", *id)
		}
		moves, err := ask(cmd.Context(), a, api.GetMoves, api.Nothing{})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return a.printJSON(moves)
		case len(moves.Moves) == 0:
			a.sayf("Nothing has moved since the daemon started.")
		default:
			err = report.Moves(a.stdout, moves.Moves, time.Now())
		}
		a.sayf("Tiering has %s left of its daily budget of %s.", units.Size(moves.BudgetLeftBytes), units.Size(moves.BudgetBytes))
		a.sayNotes(moves.Obstacles)
		return err
	}
	return cmd
}
