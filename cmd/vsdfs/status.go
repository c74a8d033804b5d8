package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

func newStatusCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show whether every promise is kept and, if not, why",
		Long: `Show the daemon, its backings and its volumes, then whatever needs attention.
The exit status is 0 once every volume that should be mounted is.`,
		Example: `  vsdfs status
  until vsdfs status >/dev/null 2>&1; do sleep 1; done`,
		Args: arguments(),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := ask(cmd.Context(), a, api.GetStatus, api.Nothing{})
		if err != nil {
			return err
		}
		if *asJSON {
			err = a.printJSON(status)
		} else {
			err = report.Status(a.stdout, status, time.Now())
		}
		if err == nil && !status.Ready {
			return errors.New(status.NotReady)
		}
		return err
	}
	return cmd
}
