package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/demo"
)

func newDemoCommand(a *app) *cobra.Command {
	var keep bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch two tenants keep their speed beside a noisy neighbour",
		Long: `Mount two tenants and a noisy neighbour on an emulated disk, and measure each on
a disk of its own, shared without scheduling, and shared through vsdfs. The demo
needs no set-up, runs a daemon of its own in a temporary folder, and cleans up.`,
		Example: `  vsdfs demo
  vsdfs demo --keep`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilHangup(cmd.Context())
			defer stop()
			return demo.Run(ctx, demo.Options{Keep: keep, Stdout: a.stdout, Stderr: a.stderr})
		},
	}
	cmd.Flags().BoolVar(&keep, "keep", false, "leave the daemon and its volumes running, to play with")
	return cmd
}
