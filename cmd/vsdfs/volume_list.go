package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newVolumeListCommand(a *app) *cobra.Command {
	return listing(a, func(s api.Status) []api.Volume { return s.Volumes }, report.Volumes, &cobra.Command{
		Short:   "List the volumes, and whether each gets its promise",
		Example: "  vsdfs volume list --json",
	})
}
