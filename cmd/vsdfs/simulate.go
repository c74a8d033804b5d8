package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/scenario"
)

func newSimulateCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate SCENARIO",
		Short: "Play tenants on a simulated host, or count how many it holds",
		Long: `Run the daemon's own scheduler and planner on a virtual clock, over analytic disks,
flash and RAID-0 arrays. It needs no daemon, and gives the same result every time.

SCENARIO is a YAML file, or one of:
  ` + strings.Join(scenario.BuiltIns(), ", ") + `
To write your own, start from the --source of one of these.`,
		Example: `  vsdfs simulate noisy-neighbour
  vsdfs simulate figure-6 --out figure-6.svg
  vsdfs simulate capacity --source >host.yaml
  vsdfs simulate host.yaml`,
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return scenario.BuiltIns(), cobra.ShellCompDirectiveDefault
		},
	}
	asJSON, out := jsonFlag(cmd), outFlag(cmd, "draw a plot in this SVG `FILE`")
	source := cmd.Flags().Bool("source", false, "print the scenario instead of running it")
	cmd.MarkFlagsMutuallyExclusive("source", "json")
	cmd.MarkFlagsMutuallyExclusive("source", "out")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *source {
			text, err := scenario.Source(args[0])
			if err == nil {
				_, err = a.stdout.Write(text)
			}
			return err
		}
		draws := cmd.Flags().Changed("out")
		if draws {
			if err := out.check(args[0]); err != nil {
				return err
			}
		}
		s, err := scenario.Load(args[0])
		if err != nil {
			return err
		}
		progress := a.progress("simulating")
		result, err := s.Run(cmd.Context(), progress.Set)
		progress.Done()
		if err == nil && draws {
			err = out.write(result.SVG())
		}
		switch {
		case err != nil:
			return err
		case *asJSON:
			return a.printJSON(result)
		}
		return result.Print(a.stdout)
	}
	return cmd
}
