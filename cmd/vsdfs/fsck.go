package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/hostpath"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
)

func newFsckCommand(a *app) *cobra.Command {
	var options fs.CheckOptions
	cmd := &cobra.Command{
		Use:   "fsck",
		Short: "Check the state folder against the backings, with the daemon stopped",
		Long: `Check every record of the state folder, and compare it with the backings. The exit
status is 0 when no problem remains. What a crash leaves and the next serve mends
by itself is no problem.

--repair deletes no data. What has no name goes to its volume's lost+found, which
only the daemon's user can enter.`,
		Example: `  vsdfs fsck
  vsdfs fsck --repair
  vsdfs fsck --repair --backing /mnt/new-place`,
	}
	cmd.Flags().BoolVar(&options.Repair, "repair", false, "mend what can be mended")
	cmd.Flags().StringArrayVar(&options.Backings, "backing", nil, "the present `DIR` of a backing that has moved; may be repeated")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		state, err := a.stateDir()
		if err != nil {
			return err
		}
		if options.Backings, err = realDirs(options.Backings); err != nil {
			return err
		}
		progress := a.progress("checking")
		options.Progress = progress.Set
		report, err := fs.Check(cmd.Context(), state, options)
		if progress.Done(); err != nil {
			return err
		}
		if *asJSON {
			err = a.printJSON(report)
		} else {
			a.printCheck(report)
		}
		switch {
		case err != nil || report.Clean:
			return err
		case report.Repairable() && !options.Repair:
			return fmt.Errorf("found %s; run 'vsdfs fsck --repair'", units.Plural(int64(report.Problems.Count), "problem"))
		}
		return fmt.Errorf("found %s that fsck cannot repair", units.Plural(int64(report.Problems.Count), "problem"))
	}
	return cmd
}

// realDirs makes backing directories absolute and free of symbolic links, as they are recorded.
func realDirs(dirs []string) (real []string, err error) {
	for _, dir := range dirs {
		path, err := filepath.Abs(dir)
		if err == nil {
			path, err = filepath.EvalSymlinks(path)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot use the backing directory %s: %w; mount the disk, or correct the path", dir, hostpath.Cause(err))
		}
		real = append(real, path)
	}
	return real, nil
}

func (a *app) printCheck(r fs.CheckReport) {
	a.printFindings(r.Repaired, "repaired", "repair")
	a.printFindings(r.Problems, "problem", "--repair will")
	for _, pending := range r.Pending {
		a.sayf("pending: %s", pending)
	}
	for _, note := range r.Notes {
		a.sayf("note: %s", note)
	}
	if r.RepairLog != "" {
		a.sayf("The records that were replaced are in %s.", r.RepairLog)
	}
	if r.LostFiles > 0 {
		a.sayf("The data of %s is lost, in whole or in part.", units.Plural(r.LostFiles, "file"))
	}
	verdict := "clean"
	if !r.Clean {
		verdict = "not clean"
	} else if len(r.Pending) > 0 {
		verdict = "clean; recovery is pending, and the next 'vsdfs serve' does it"
	}
	a.sayf("%s, %s, %s: %s.", units.Plural(int64(r.Volumes), "volume"), units.Plural(r.Inodes, "file"), units.Size(r.Bytes), verdict)
}

func (a *app) printFindings(findings fs.Findings, label, repairLabel string) {
	for _, f := range findings.Listed {
		line := label + ": "
		if f.Volume != "" {
			line += fmt.Sprintf("volume %q: ", f.Volume)
		}
		if f.Path != "" {
			line += f.Path + ": "
		} else if f.Inode != 0 {
			line += fmt.Sprintf("inode %d: ", f.Inode)
		}
		if line += f.Problem; f.Repair != "" {
			line += fmt.Sprintf(" (%s: %s)", repairLabel, f.Repair)
		}
		a.sayf("%s", line)
	}
	if more := findings.Count - len(findings.Listed); more > 0 {
		a.sayf("%s: %d more of the same kinds", label, more)
	}
}
