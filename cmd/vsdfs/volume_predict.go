package main

import (
	"context"
	"io"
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
		ValidArgsFunction: a.completeVolume,
	}
	on := cmd.Flags().String("on", "", "the `BACKING` to predict for")
	duration := cmd.Flags().Duration("duration", 3*time.Second, "how long to watch")
	get := func(ctx context.Context, args []string) (api.Prediction, error) {
		if *duration <= 0 {
			return api.Prediction{}, usagef("--duration must be more than 0")
		}
		return askSlowly(ctx, a, "watching", api.PredictVolume, api.Question{Volume: args[0], Backing: *on, Seconds: duration.Seconds()})
	}
	return view[api.Prediction]{get: get, text: func(w io.Writer, p api.Prediction) error {
		defer a.sayNotes(p.Notes)
		return report.Prediction(w, p)
	}}.command(a, cmd)
}
