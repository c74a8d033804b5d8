package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
)

func newVolumeSyncCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "sync NAME",
		Short: "Make all that was written to a volume durable",
		Long: `Return once all that was written to a volume is durable, stores to mapped files
included. It fails if any data has not reached its backing since the last sync.

'sync -f' on the mount does the same, where the kernel passes it on.`,
		Example:           "  vsdfs volume sync db",
		ValidArgsFunction: a.completeVolume,
		RunE: func(cmd *cobra.Command, args []string) error {
			return order(cmd.Context(), a, api.SyncVolume, api.Named{Name: args[0]}, "Synced volume %s.", args[0])
		},
	}
}

// warnOfMount follows the news that a volume has been mounted.
func (a *app) warnOfMount(v api.Volume) {
	if warning := report.SyncWarning(v); warning != "" {
		a.warnf("%s", warning)
	}
}

func (a *app) warnf(format string, args ...any) {
	fmt.Fprintln(a.stderr, "warning:", terminal.Inert(fmt.Sprintf(format, args...)))
}
