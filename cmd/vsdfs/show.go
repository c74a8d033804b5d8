package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// A view is the work of a command that gets one value and prints it, as JSON with --json.
type view[T any] struct {
	get   func(ctx context.Context, args []string) (T, error)
	text  func(io.Writer, T) error
	check func(T) error // if not nil, it can fail the command once the value is printed
}

// command gives cmd the view as its work.
func (v view[T]) command(a *app, cmd *cobra.Command) *cobra.Command {
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		value, err := v.get(cmd.Context(), args)
		switch {
		case err != nil:
		case *asJSON:
			err = a.printJSON(value)
		default:
			err = v.text(a.stdout, value)
		}
		if err != nil || v.check == nil {
			return err
		}
		return v.check(value)
	}
	return cmd
}

// listing completes a command that prints one part of the daemon's status.
func listing[T any](a *app, part func(api.Status) []T, table func(io.Writer, []T) error, cmd *cobra.Command) *cobra.Command {
	cmd.Use, cmd.Aliases = "list", []string{"ls"}
	get := func(ctx context.Context, _ []string) ([]T, error) {
		status, err := a.status(ctx)
		return part(status), err
	}
	return view[[]T]{get: get, text: table}.command(a, cmd)
}
