package main

import (
	"bytes"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

func newTraceReplayCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay TRACE DIR",
		Short: "Run a trace on a directory's device and measure its service times",
		Long: `Issue the trace's requests on a scratch file in DIR, and write them with their
measured times as CSV that 'vsdfs model train' reads. No other file is touched.
Long distances shrink alike until the trace fits in the scratch file, which
takes at most a quarter of the free space.`,
		Example: `  vsdfs trace replay workload.spc /mnt/old-disk --out measured.csv
  vsdfs trace replay workload.spc /mnt/ssd --speed 0 --depth 16 > measured.csv`,
	}
	var o learn.ReplayOptions
	out, reading := outFlag(cmd, "the trace `FILE` to write (default standard output)"), traceFlags(cmd)
	cmd.Flags().IntVar(&o.Depth, "depth", 1, "the most requests outstanding, up to 128")
	cmd.Flags().Float64Var(&o.Speed, "speed", 1, "how many times faster than recorded requests arrive; 0 for no pauses")
	cmd.Flags().IntVar(&o.Limit, "limit", 0, "replay only the earliest `N` requests")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if o.Depth < 1 || o.Depth > 128 || !(o.Speed >= 0) || o.Limit < 0 {
			return usagef("--depth is from 1 to 128, and --speed and --limit cannot be negative")
		}
		if cmd.Flags().Changed("out") {
			if err := out.check(args[0]); err != nil {
				return err
			}
		}
		t, err := interruptible(cmd.Context(), func() (*learn.Trace, error) { return learn.ReadTrace(args[0], *reading) })
		if err != nil {
			return err
		}
		progress := a.progress("replaying " + args[0])
		o.Progress = progress.Set
		t, err = learn.Replay(cmd.Context(), t, args[1], o)
		progress.Done()
		if err != nil {
			return err
		}
		return a.saveTrace(t, out)
	}
	return cmd
}

func (a *app) saveTrace(t *learn.Trace, out *outFile) error {
	var csv bytes.Buffer
	var total time.Duration
	w := learn.NewTraceWriter(&csv)
	for _, r := range t.Records {
		_ = w.Write(r) // a buffer takes everything
		total += r.Service
	}
	_ = w.Flush()
	if out.path == "" {
		_, err := csv.WriteTo(a.stdout)
		return err
	}
	if err := out.write(csv.Bytes()); err != nil {
		return err
	}
	_, err := fmt.Fprintf(a.stdout, "Wrote %s: %s requests, which took %s on average.\n",
		terminal.Inert(out.path), units.Count(float64(len(t.Records))), units.Duration(total/time.Duration(len(t.Records))))
	return err
}
