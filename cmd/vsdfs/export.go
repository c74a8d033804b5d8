package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
)

func newExportCommand(a *app) *cobra.Command {
	var options fs.ExportOptions
	cmd := &cobra.Command{
		Use:   "export VOLUME DIR",
		Short: "Write a volume out as a plain tree, with the daemon stopped",
		Long: `Write a volume into DIR, which must be new or empty, with its holes, links, owners,
modes, times, extended attributes and access control lists. It needs no FUSE, and
works after a crash. Whatever cannot be written is listed, and the exit status is 1.

A volume's mount makes setuid and setgid programs, security.* attributes and device
nodes harmless, and DIR may not. They are listed and withheld unless --privileged
is given.`,
		Example: `  vsdfs export db /srv/db-copy`,
	}
	cmd.Flags().BoolVar(&options.Privileged, "privileged", false, "also write setuid and setgid bits, security.* attributes and device nodes")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		state, err := a.stateDir()
		if err != nil {
			return err
		}
		if args[1] == "" {
			return usagef("DIR is empty")
		}
		dir, err := filepath.Abs(args[1])
		if err != nil {
			return err
		}
		progress := a.progress("exporting")
		options.Progress = progress.Set
		report, err := fs.Export(cmd.Context(), state, args[0], dir, options)
		if progress.Done(); err != nil {
			return err
		}
		if *asJSON {
			err = a.printJSON(report)
		} else {
			a.printOmissions(report.Withheld, "withheld without --privileged")
			a.printOmissions(report.Failed, "failed")
			a.sayf("Wrote %s and %s to %s.", units.Plural(report.Files, "file"), units.Size(report.Bytes), dir)
		}
		if err == nil && report.Failed.Count > 0 {
			return fmt.Errorf("the export is incomplete: %s could not be written, as listed", units.Plural(int64(report.Failed.Count), "thing"))
		}
		return err
	}
	return cmd
}

func (a *app) printOmissions(omissions fs.Omissions, label string) {
	for _, o := range omissions.Listed {
		a.sayf("%s: %s: %s", label, o.Path, o.What)
	}
	if more := omissions.Count - len(omissions.Listed); more > 0 {
		a.sayf("%s: %d more", label, more)
	}
}
