package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

func newBackingAddCommand(a *app) *cobra.Command {
	var (
		spec     api.BackingSpec
		model    string
		duration time.Duration
	)
	cmd := &cobra.Command{
		Use:   "add NAME DIR",
		Short: "Add a directory to hold file data",
		Long: `Add an existing directory to hold file data. Unless given --model or --emulate,
this first profiles the directory's device, in a scratch file of its own. The
profile is truest while nothing else uses the device.`,
		Example: `  vsdfs backing add hdd /mnt/hdd/vsdfs
  vsdfs backing add flash /mnt/ssd/vsdfs --model sata-ssd --size 200G
  vsdfs backing add trial /tmp/trial --emulate hdd-15k`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if duration <= 0 {
				return usagef("--duration must be positive")
			}
			spec.Name, spec.ProfileSeconds = args[0], duration.Seconds()
			if spec.Dir, err = pathArgument(args[1]); err != nil {
				return err
			}
			if cmd.Flags().Changed("model") {
				spec.Model = new(api.Model)
				if *spec.Model, err = modelArgument(model); err != nil {
					return err
				}
			}
			b, err := askSlowly(cmd.Context(), a, "profiling", api.AddBacking, spec)
			if err == nil {
				a.sayf("Added backing %s at %s, with %s free.", b.Name, b.Dir, units.Size(b.FreeBytes))
			}
			if b.Volatile && spec.Emulate == "" {
				a.warnf("a reboot empties it, so files go there only if you say so, or if there is no other backing")
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&model, "model", "", "the device's `MODEL`, in place of a profile")
	flags.StringVar(&spec.Emulate, "emulate", "", "slow the directory to the timing of `DRIVE`, such as hdd-7200 or 4xhdd-15k")
	flags.Var((*units.Size)(&spec.SizeBytes), "size", "the most data to keep there (default all that fits)")
	flags.DurationVar(&duration, "duration", 10*time.Second, "how long to profile")
	cmd.MarkFlagsMutuallyExclusive("duration", "model")
	cmd.MarkFlagsMutuallyExclusive("duration", "emulate")
	return cmd
}
