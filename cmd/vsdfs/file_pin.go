package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newFilePinCommand(a *app) *cobra.Command {
	return orderFiles(a, true, &cobra.Command{
		Use:   "pin PATH... --to BACKING",
		Short: "Move files to a backing and keep them there",
		Long: `Move files to a backing and keep them there until they are unpinned or pinned
elsewhere. A pin belongs to a file: later files in a directory do not get one.`,
		Example: "  vsdfs file pin /srv/db/index --to ssd",
	})
}

func newFileUnpinCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "unpin PATH...",
		Short:   "Let files move again",
		Example: "  vsdfs file unpin /srv/db/index",
		RunE: func(cmd *cobra.Command, args []string) error {
			picked, err := a.pickFiles(cmd.Context(), args)
			if err != nil {
				return err
			}
			var total int64
			for _, p := range picked {
				n, err := ask(cmd.Context(), a, api.UnpinFiles, p.Files)
				if err != nil {
					return err
				}
				total += int64(n)
			}
			a.sayf("Unpinned %s.", units.Plural(total, "file"))
			return nil
		},
	}
}
