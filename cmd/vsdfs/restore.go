package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
)

func newRestoreCommand(a *app) *cobra.Command {
	var options fs.RestoreOptions
	cmd := &cobra.Command{
		Use:   "restore BACKING_DIR...",
		Short: "Rebuild a lost state folder from the dumps on its backings",
		Long: `Rebuild the state folder from the newest sound metadata dump. One backing's directory
is enough, if the others are where they were; name any that has moved or is newer
than the dump. No data is deleted: files made since the dump go to their volume's
lost+found.`,
		Example: `  vsdfs restore /mnt/hdd
  vsdfs restore --force /mnt/hdd /mnt/ssd`,
	}
	cmd.Flags().BoolVar(&options.Force, "force", false, "replace a database that is still there, and keep it aside")
	cmd.Flags().BoolVar(&options.Partial, "partial", false, "go on without the backings that cannot be found")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		state, err := a.stateDir()
		if err != nil {
			return err
		}
		if options.Backings, err = realDirs(args); err != nil {
			return err
		}
		progress := a.progress("restoring")
		options.Progress = progress.Set
		report, err := fs.Restore(cmd.Context(), state, options)
		if progress.Done(); err != nil {
			return err
		}
		if *asJSON {
			err = a.printJSON(report)
		} else {
			a.printRestore(state, report)
		}
		if err == nil && !report.Clean && !options.Partial {
			return fmt.Errorf("the state folder is restored, with %s that 'vsdfs fsck' shows", units.Plural(int64(report.Problems.Count), "problem"))
		}
		return err
	}
	return cmd
}

func (a *app) printRestore(state string, r fs.RestoreReport) {
	a.printCheck(r.Report)
	if r.Kept != "" {
		a.sayf("The old database is in %s.", r.Kept)
	}
	age := "changes of names and attributes since then are lost"
	if r.Exact {
		age = "the daemon made it as it last stopped"
	}
	a.sayf("Restored %s from the dump of %s; %s. Run 'vsdfs serve'.", state, r.DumpTime.Local().Format(time.DateTime+" MST"), age)
}
