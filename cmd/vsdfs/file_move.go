package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newFileMoveCommand(a *app) *cobra.Command {
	return orderFiles(a, false, &cobra.Command{
		Use:   "move PATH... --to BACKING",
		Short: "Move files to another backing while they are in use",
		Long: `Move files to another backing, in time that no promise needs, and return when they
are there. Ctrl-C cancels: each file is then whole, on one backing or the other.
Pinned files in a directory stay. Tiering leaves a moved file alone for an hour.`,
		Example: "  vsdfs file move /srv/db/index --to ssd",
	})
}

// orderFiles completes file move and file pin.
func orderFiles(a *app, pin bool, cmd *cobra.Command) *cobra.Command {
	to := cmd.Flags().String("to", "", "the `BACKING` to move to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		picked, err := a.pickFiles(cmd.Context(), args)
		if err != nil {
			return err
		}
		for _, p := range picked {
			move, err := askSlowly(cmd.Context(), a, "moving", api.MoveFiles, api.FileOrder{Files: p.Files, To: *to, Pin: pin})
			switch {
			case err != nil:
				return err
			case pin:
				a.sayf("Pinned to %s; moved %s.", *to, report.Moved(move))
			case move.FilesMoved == 0:
				a.sayf("Nothing to move to %s.", *to)
			default:
				a.sayf("Moved to %s: %s.", *to, report.Moved(move))
			}
			a.sayNotes(move.Notes)
		}
		return nil
	}
	return cmd
}
