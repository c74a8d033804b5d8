package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/report"
)

func newVolumeListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the volumes, and whether each gets its promise",
		Example: "  vsdfs volume list --json",
		Args:    arguments(),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := ask(cmd.Context(), a, api.GetStatus, api.Nothing{})
		if err != nil {
			return err
		}
		if *asJSON {
			return a.printJSON(status.Volumes)
		}
		return report.Volumes(a.stdout, status.Volumes)
	}
	return cmd
}
