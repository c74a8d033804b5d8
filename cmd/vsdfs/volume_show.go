package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumeShowCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:               "show NAME",
		Short:             "Show a volume's settings, its speed, and why a promise is missed",
		Example:           "  vsdfs volume show db",
		Args:              arguments("NAME"),
		ValidArgsFunction: a.completeVolume,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		v, err := ask(cmd.Context(), a, api.GetVolume, api.Named{Name: args[0]})
		if err != nil {
			return err
		}
		if *asJSON {
			return a.printJSON(v)
		}
		return report.Volume(a.stdout, v)
	}
	return cmd
}
