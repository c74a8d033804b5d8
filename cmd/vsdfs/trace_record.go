package main

import (
	"bytes"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// maxRecorded is the longest trace that the other commands read.
const maxRecorded = 10_000_000

func newTraceRecordCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "record VOLUME --out FILE",
		Short: "Capture the requests that a live volume sends to its devices",
		Long: `Write the requests that a volume sends to its devices to a CSV trace, for --duration,
up to --requests, or until Ctrl-C. It holds addresses and times, and no data or names.

The service times are those of the volume's backings. To refine a reference, replay
the trace on the reference device and train on the result.`,
		Example: `  vsdfs trace record db --out db.csv --duration 1m
  vsdfs trace replay db.csv /mnt/old-disk --out measured.csv`,
		ValidArgsFunction: a.completeVolume,
	}
	out := outFlag(cmd, "write the trace to this `FILE`")
	duration := cmd.Flags().Duration("duration", 0, "stop after this long (default until Ctrl-C)")
	limit := cmd.Flags().Int("requests", 1_000_000, "stop after `N` requests")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *limit < 1 || *limit > maxRecorded || *duration < 0 {
			return usagef("--requests must be from 1 to %s, and --duration cannot be negative", units.Count(maxRecorded))
		}
		if err := out.check(); err != nil {
			return err
		}
		var trace bytes.Buffer
		_, err := askSlowly(api.WithOutput(cmd.Context(), &trace), a, "recording", api.RecordTrace,
			api.Recording{Volume: args[0], Seconds: duration.Seconds(), Requests: *limit})
		if cmd.Context().Err() != nil {
			err = nil // that is how a recording is ended
		}
		requests := int64(bytes.Count(trace.Bytes(), []byte("\n")) - 1)
		switch {
		case requests < 1 && err != nil:
			return err
		case requests < 1:
			return fmt.Errorf("volume %q sent no request to a device, so nothing was written; record while it works on data that is not cached", args[0])
		}
		if err := out.write(trace.Bytes()); err != nil {
			return err
		}
		fmt.Fprintf(a.stderr, "Recorded %s.\n", units.Plural(requests, "request"))
		return err
	}
	return cmd
}
