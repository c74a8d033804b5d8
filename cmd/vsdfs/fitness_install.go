package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/learn/fitness"
)

func newFitnessInstallCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "install MODEL --from BACKING --to BACKING",
		Short: "Give the daemon a fitness model for a pair of backings",
		Long: `Give the daemon a copy of a fitness model. Tiering and 'vsdfs volume predict' then
use it for work that runs on the first backing and might move to the second.`,
		Example: "  vsdfs fitness install hdd-to-ssd.fitness --from hdd --to ssd",
	}
	from, to := pairFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		model, err := fitness.Load(args[0])
		if err != nil {
			return err
		}
		first, second := model.Devices()
		return order(cmd.Context(), a, api.SetFitness, api.Fitness{From: *from, To: *to, Data: model.Encode()},
			"Installed for moves from %s (measured on %s) to %s (measured on %s).", *from, first, *to, second)
	}
	return cmd
}

func newFitnessUninstallCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "uninstall --from BACKING --to BACKING",
		Short:   "Remove a pair's fitness model from the daemon",
		Example: "  vsdfs fitness uninstall --from hdd --to ssd",
	}
	from, to := pairFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return order(cmd.Context(), a, api.SetFitness, api.Fitness{From: *from, To: *to}, "Removed the fitness model from %s to %s.", *from, *to)
	}
	return cmd
}

func pairFlags(cmd *cobra.Command) (from, to *string) {
	from = cmd.Flags().String("from", "", "the `BACKING` on which work is observed")
	to = cmd.Flags().String("to", "", "the `BACKING` for which it is predicted")
	return from, to
}
