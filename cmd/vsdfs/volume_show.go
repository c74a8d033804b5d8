package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumeShowCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "show NAME",
		Short:             "Show a volume's settings, its speed, and why a promise is missed",
		Example:           "  vsdfs volume show db",
		ValidArgsFunction: a.completeVolume,
	}
	get := func(ctx context.Context, args []string) (api.Volume, error) {
		return ask(ctx, a, api.GetVolume, api.Named{Name: args[0]})
	}
	return view[api.Volume]{get: get, text: report.Volume}.command(a, cmd)
}
