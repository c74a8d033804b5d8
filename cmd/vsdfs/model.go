package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/learn"
)

func newModelCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:   "model",
		Short: "Make, inspect and test models of devices",
		Long: `A model predicts how long a device takes to serve each request. A MODEL is a
built-in name, an array of one (4xhdd-7200), plain bounds
(iops=500,bandwidth=50MB/s) or a model file. These commands need no daemon.`,
		Example: `  vsdfs model show hdd-7200
  vsdfs model profile /mnt/old-disk --out old-disk.model`,
	}, newModelListCommand(a), newModelShowCommand(a), newModelProfileCommand(a), newModelTrainCommand(a),
		newModelPredictCommand(a), newModelEvalCommand(a), newModelCompareCommand(a))
}

// traceFlags adds the flags that say how to read a trace.
func traceFlags(cmd *cobra.Command) *learn.TraceOptions {
	o := new(learn.TraceOptions)
	cmd.Flags().StringVar(&o.Format, "format", "", "the trace's `FORMAT`: disksim, disksim-ascii, spc, msr, mqsim, fio, blkparse or csv (default detected)")
	cmd.Flags().StringVar(&o.Columns, "columns", "", "a table's `COLUMNS` and units, as in arrival=1:ms,op=2,address=lba:sectors,size=4:bytes,service=5:us")
	return o
}

// onTrace reads the arguments MODEL and TRACE and does work on them, unless it is interrupted.
func onTrace[T any](ctx context.Context, args []string, o *learn.TraceOptions, work func(*learn.Model, *learn.Trace) (T, error)) (T, error) {
	return interruptible(ctx, func() (none T, _ error) {
		m, err := learn.Load(args[0])
		if err != nil {
			return none, err
		}
		t, err := learn.ReadTrace(args[1], *o)
		if err != nil {
			return none, err
		}
		return work(m, t)
	})
}
