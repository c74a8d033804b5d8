package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

func newFitnessCommand(a *app) *cobra.Command {
	return group(&cobra.Command{
		Use:   "fitness",
		Short: "Learn how workloads on one device would run on another",
		Long: `Run the same seeded workloads on two devices, and learn from the results to
predict a workload's bandwidth, throughput and latency on the second from how it
runs on the first. Only install and uninstall need a daemon.`,
		Example: `  vsdfs fitness run /mnt/hdd --out hdd.run
  vsdfs fitness run /mnt/ssd --out ssd.run
  vsdfs fitness train hdd.run ssd.run --out hdd-to-ssd.fitness`,
	}, newFitnessRunCommand(a), newFitnessTrainCommand(a), newFitnessEvalCommand(a), newFitnessInstallCommand(a), newFitnessUninstallCommand(a))
}

// fitnessFlags adds the flags that train and eval share.
func fitnessFlags(cmd *cobra.Command, defaultKind string) *fitness.TrainOptions {
	o := new(fitness.TrainOptions)
	cmd.Flags().StringVar(&o.Learner, "learner", "boost", "the learner's `NAME`: boost, or the paper's cart")
	cmd.Flags().StringVar((*string)(&o.Kind), "kind", "", "the model's `KIND`: absolute, relative, relative-performance or relative-fitness (default "+defaultKind+")")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 0, "seed for the learner's random choices")
	cmd.PreRunE = func(*cobra.Command, []string) error { return o.Check() }
	return o
}

// loadRuns reads the arguments FROM and TO.
func loadRuns(args []string) (from, to *fitness.Run, err error) {
	if from, err = fitness.LoadRun(args[0]); err == nil {
		to, err = fitness.LoadRun(args[1])
	}
	return from, to, err
}

func printScores(w io.Writer, scores []fitness.Score) error {
	table := terminal.NewTable(w, "KIND", "BANDWIDTH ERROR", "THROUGHPUT ERROR", "LATENCY ERROR")
	for _, s := range scores {
		table.Row(s.Kind, units.Tenths(s.Error.Bandwidth), units.Tenths(s.Error.Throughput), units.Tenths(s.Error.Latency))
	}
	return table.Flush()
}
