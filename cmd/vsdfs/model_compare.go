package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

func newModelCompareCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare TRACE",
		Short: "Compare the learners' error and stability on a trace",
		Long: `Train each learner on the first half of TRACE and test it on the second. Then
remove training rows at random, and show the median error that results and,
in brackets, how far the predictions moved.`,
		Example: "  vsdfs model compare disk.trace",
	}
	reading := traceFlags(cmd)
	seed := cmd.Flags().Uint64("seed", 0, "seed for every random choice")
	get := func(ctx context.Context, args []string) ([]learn.Comparison, error) {
		progress := a.progress("comparing learners")
		defer progress.Done()
		return interruptible(ctx, func() ([]learn.Comparison, error) {
			t, err := learn.ReadTrace(args[0], *reading)
			if err != nil {
				return nil, err
			}
			return learn.Compare(t, *seed, progress.Set)
		})
	}
	return view[[]learn.Comparison]{get: get, text: printComparisons}.command(a, cmd)
}

func printComparisons(w io.Writer, results []learn.Comparison) error {
	header := []string{"LEARNER", "FEATURES", "MEDIAN", "MEAN", "P90", "80 MS WITHIN 15%", "BIAS"}
	for _, s := range results[0].Stability {
		header = append(header, fmt.Sprintf("%d ROWS FEWER", s.Removed))
	}
	table := terminal.NewTable(w, header...)
	for _, r := range results {
		e := r.Accuracy
		row := []any{r.Learner, r.Features, units.Tenths(e.Median), units.Tenths(e.Mean), units.Tenths(e.P90), units.Tenths(e.Windows[1].Within15), units.SignedTenths(e.Bias)}
		for _, s := range r.Stability {
			row = append(row, fmt.Sprintf("%s (%s)", units.Tenths(s.Median), units.Tenths(s.Drift)))
		}
		table.Row(row...)
	}
	return table.Flush()
}
