package main

import (
	"context"
	"errors"
	"io"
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
	}
	return view[api.Status]{
		get:  func(ctx context.Context, _ []string) (api.Status, error) { return a.status(ctx) },
		text: func(w io.Writer, s api.Status) error { return report.Status(w, s, time.Now()) },
		check: func(s api.Status) error {
			if !s.Ready {
				return errors.New(s.NotReady)
			}
			return nil
		},
	}.command(a, cmd)
}
