package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

func newFitnessRunCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run DIR|DRIVE --out FILE",
		Short: "Run the seeded workloads on a directory or an analytic drive",
		Long: `Run workloads that vary in write share, sizes, randomness, queue depth and span.
In a directory it touches only a scratch file without a name. A slow device gets
through fewer samples in the time; runs are paired on those that both have.`,
		Example: `  vsdfs fitness run /mnt/hdd --out hdd.run --duration 20m
  vsdfs fitness run 6xhdd-7200 --out array.run`,
	}
	var o fitness.MeasureOptions
	out := outFlag(cmd, "the `FILE` to write the results to")
	cmd.Flags().IntVar(&o.Samples, "samples", 3000, "how many workloads to run")
	cmd.Flags().DurationVar(&o.Duration, "duration", 10*time.Minute, "the time budget")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 0, "seed for the workloads; the same for runs that are to be paired")
	cmd.Flags().BoolVar(&o.Paper, "paper", false, "draw workloads exactly as the paper does: all over 8 GiB, and none favoured")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if o.Samples < 1 || o.Duration <= 0 {
			return usagef("--samples and --duration must be positive")
		}
		if err := out.check(); err != nil {
			return err
		}
		progress := a.progress("testing " + args[0])
		o.Progress = progress.Set
		run, err := fitness.Measure(cmd.Context(), args[0], o)
		progress.Done()
		if err != nil {
			return err
		}
		if err := out.write(run.Encode()); err != nil {
			return err
		}
		_, err = fmt.Fprintf(a.stdout, "Wrote %s: %s of %s workloads on %s.\n",
			terminal.Inert(out.path), units.Count(float64(run.Samples())), units.Count(float64(o.Samples)), run.Device())
		return err
	}
	return cmd
}
