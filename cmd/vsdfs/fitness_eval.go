package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

func newFitnessEvalCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "eval FROM TO",
		Short: "Score each kind of model by 4-fold cross-validation",
		Long: `FROM and TO are files that 'vsdfs fitness run' wrote. Print the mean relative
error of predictions for TO's device from what was observed on FROM's.`,
		Example: "  vsdfs fitness eval hdd.run ssd.run --learner cart",
	}
	o, asJSON := fitnessFlags(cmd, "all four"), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		from, to, err := loadRuns(args)
		if err != nil {
			return err
		}
		scores, err := interruptible(cmd.Context(), func() ([]fitness.Score, error) { return fitness.Evaluate(from, to, *o) })
		if err != nil {
			return err
		}
		samples := min(from.Samples(), to.Samples())
		if *asJSON {
			return a.printJSON(struct {
				From    string          `json:"from"`
				To      string          `json:"to"`
				Samples int             `json:"samples"`
				Scores  []fitness.Score `json:"scores"`
			}{from.Device(), to.Device(), samples, scores})
		}
		fmt.Fprintf(a.stdout, "Predicting %s from %s, over %s workloads:\n\n", to.Device(), from.Device(), units.Count(float64(samples)))
		return printScores(a.stdout, scores)
	}
	return cmd
}
