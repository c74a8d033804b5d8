package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/report"
)

func newBackingListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the backings, with their health, space and promised time",
		Example: "  vsdfs backing list --json",
		Args:    arguments(),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := ask(cmd.Context(), a, api.GetStatus, api.Nothing{})
		if err != nil {
			return err
		}
		if *asJSON {
			return a.printJSON(status.Backings)
		}
		return report.Backings(a.stdout, status.Backings)
	}
	return cmd
}
