package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

func newFitnessTrainCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "train FROM TO --out FILE",
		Short:   "Learn to predict one run's device from another's",
		Long:    "FROM and TO are files that 'vsdfs fitness run' wrote. A model serves one direction.",
		Example: "  vsdfs fitness train hdd.run ssd.run --out hdd-to-ssd.fitness",
	}
	out, o := outFlag(cmd, "the model `FILE` to write"), fitnessFlags(cmd, "the one with the least error")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := out.check(args...); err != nil {
			return err
		}
		from, to, err := loadRuns(args)
		if err != nil {
			return err
		}
		m, err := interruptible(cmd.Context(), func() (*fitness.Model, error) { return fitness.Train(from, to, *o) })
		if err != nil {
			return err
		}
		if err := out.write(m.Encode()); err != nil {
			return err
		}
		fmt.Fprintf(a.stdout, "Wrote %s, which predicts %s from %s. Its kind is %s.\n\n", terminal.Inert(out.path), to.Device(), from.Device(), m.Kind())
		return printScores(a.stdout, m.Scores())
	}
	return cmd
}
