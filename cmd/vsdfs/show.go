package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// listing completes a command that prints one part of the daemon's status, as a table or as JSON.
func listing[T any](a *app, part func(api.Status) []T, table func(io.Writer, []T) error, cmd *cobra.Command) *cobra.Command {
	cmd.Use, cmd.Aliases, cmd.Args = "list", []string{"ls"}, arguments()
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := ask(cmd.Context(), a, api.GetStatus, api.Nothing{})
		if err != nil {
			return err
		}
		if *asJSON {
			return a.printJSON(part(status))
		}
		return table(a.stdout, part(status))
	}
	return cmd
}
