package main

import (
	"bufio"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/vsdfs/vsdfs/learn"
)

func newModelPredictCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "predict MODEL TRACE",
		Short:   "Print each request's predicted service time",
		Long:    "Print a line for each read or write, in the file's order: microseconds of device time.",
		Example: "  vsdfs model predict hdd-7200 workload.spc",
	}
	reading := traceFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		prices, err := onTrace(cmd.Context(), args, reading, func(m *learn.Model, t *learn.Trace) ([]time.Duration, error) {
			return m.Predict(t), nil
		})
		if err != nil {
			return err
		}
		out := bufio.NewWriter(a.stdout)
		for _, price := range prices {
			fmt.Fprintf(out, "%.3f\n", float64(price)/1e3)
		}
		return out.Flush()
	}
	return cmd
}
