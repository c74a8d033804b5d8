package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

func newModelProfileCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "profile DIR --out FILE",
		Short: "Learn a model by measuring the device under a directory",
		Long: `Measure sizes, seeks, queue depths and syncs on a scratch file in DIR. The file
has no name, takes at most a quarter of the free space, and is gone when the
command ends, however it ends. The device should be otherwise idle.`,
		Example: "  vsdfs model profile /mnt/old-disk --out old-disk.model --duration 1m",
	}
	out := outFlag(cmd, "the model `FILE` to write")
	budget := cmd.Flags().Duration("duration", 30*time.Second, "the time budget; a fast device needs less")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *budget < time.Second {
			return usagef("--duration must be at least 1s")
		}
		if err := out.check(); err != nil {
			return err
		}
		progress := a.progress("profiling " + args[0])
		m, err := learn.Profile(cmd.Context(), args[0], learn.ProfileOptions{Duration: *budget, Progress: progress.Set})
		progress.Done()
		if err != nil {
			return err
		}
		return a.saveModel(m, out)
	}
	return cmd
}

// saveModel writes a new model and says what it is like.
func (a *app) saveModel(m *learn.Model, out *outFile) error {
	if err := out.write(m.Encode()); err != nil {
		return err
	}
	d := m.Describe()
	fmt.Fprintf(a.stdout, "Wrote %s from %s requests: %s random 4 KiB reads a second, %s sequential.\n", terminal.Inert(out.path), units.Count(float64(d.Requests)),
		units.Count(rateOf(m, learn.Read, 4<<10, false, 1).IOPS), units.Bandwidth(rateOf(m, learn.Read, 1<<20, true, 1).BytesPerSecond))
	if d.HeldOut != nil {
		fmt.Fprintf(a.stdout, "Held-out error: %s.\n", accuracySummary(d.HeldOut))
	}
	for _, note := range d.Notes {
		fmt.Fprintln(a.stdout, note)
	}
	return nil
}
