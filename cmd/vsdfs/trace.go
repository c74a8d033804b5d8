package main

import "github.com/spf13/cobra"

func newTraceCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:     "trace",
		Short:   "Capture and measure workloads",
		Example: "  vsdfs trace replay workload.spc /mnt/old-disk --out measured.csv",
	},
		newTraceRecordCommand(a),
		newTraceReplayCommand(a),
	)
}
