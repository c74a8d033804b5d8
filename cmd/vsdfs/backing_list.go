package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newBackingListCommand(a *app) *cobra.Command {
	return listing(a, func(s api.Status) []api.Backing { return s.Backings }, report.Backings, &cobra.Command{
		Short:   "List the backings, with their health, space and promised time",
		Example: "  vsdfs backing list --json",
	})
}
