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

func newModelEvalCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "eval MODEL TRACE",
		Short: "Compare a model with a trace's service times",
		Long: `Print the relative error of single requests, the error of sums over windows of
device time, which is what scheduling depends on, and the bias of the total.
Use a trace that the model was not trained on.`,
		Example: "  vsdfs model eval disk.model other.trace",
	}
	reading := traceFlags(cmd)
	get := func(ctx context.Context, args []string) (*learn.Accuracy, error) {
		return onTrace(ctx, args, reading, (*learn.Model).Evaluate)
	}
	return view[*learn.Accuracy]{get: get, text: printAccuracy}.command(a, cmd)
}

func printAccuracy(out io.Writer, e *learn.Accuracy) error {
	table := terminal.NewTable(out)
	table.Row("Requests", units.Count(float64(e.Requests)))
	table.Row("Median error", units.Tenths(e.Median))
	table.Row("Mean error", units.Tenths(e.Mean))
	table.Row("70th percentile", units.Tenths(e.P70))
	table.Row("80th percentile", units.Tenths(e.P80))
	table.Row("90th percentile", units.Tenths(e.P90))
	for _, w := range e.Windows {
		verdict := "the trace is too short"
		if w.Count > 0 {
			verdict = fmt.Sprintf("%s within 15%%, mean error %s", units.Tenths(w.Within15), units.Tenths(w.Mean))
		}
		table.Row(units.Duration(w.Length)+" windows", verdict)
	}
	table.Row("Bias", units.SignedTenths(e.Bias))
	return table.Flush()
}

func accuracySummary(e *learn.Accuracy) string {
	return fmt.Sprintf("median %s, mean %s, bias %s", units.Tenths(e.Median), units.Tenths(e.Mean), units.SignedTenths(e.Bias))
}
