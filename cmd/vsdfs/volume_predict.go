package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumePredictCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "predict NAME --on BACKING",
		Short: "Say how a volume would run on another backing",
		Long: `Watch a volume at work, and say how the same programs would run on BACKING beside
the volumes that are there. It uses the pair's fitness model if one is installed
(see 'vsdfs fitness install'), and otherwise replays the requests on the backing's
model. Nothing is moved, and no request is sent to BACKING.`,
		Example:           "  vsdfs volume predict db --on ssd",
		Args:              arguments("NAME"),
		ValidArgsFunction: a.completeVolume,
	}
	asJSON, on := jsonFlag(cmd), a.backingFlag(cmd, "on", "the `BACKING` to predict for")
	duration := cmd.Flags().Duration("duration", 3*time.Second, "how long to watch")
	require(cmd, "on")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *duration <= 0 {
			return usagef("--duration must be more than 0")
		}
		p, err := askSlowly(cmd.Context(), a, "watching", api.PredictVolume, api.Question{Volume: args[0], Backing: *on, Seconds: duration.Seconds()})
		switch {
		case err != nil:
			return err
		case *asJSON:
			return a.printJSON(p)
		}
		err = report.Prediction(a.stdout, p)
		a.sayNotes(p.Notes)
		return err
	}
	return cmd
}
