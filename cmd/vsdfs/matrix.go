package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newMatrixCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "matrix",
		Short: "Show what each volume's work would cost on each backing",
		Long: `Show the consumption matrix: each volume's recent requests, priced with every
backing's model. A cell gives the volume's share of the time that the backing would
take to serve all the volumes, then in brackets how much of that backing's time the
volume alone would take. A star marks where the volume's data is.`,
		Example: "  vsdfs matrix",
	}
	get := func(ctx context.Context, _ []string) (api.Matrix, error) {
		return ask(ctx, a, api.GetMatrix, api.Nothing{})
	}
	return view[api.Matrix]{get: get, text: report.Matrix}.command(a, cmd)
}
