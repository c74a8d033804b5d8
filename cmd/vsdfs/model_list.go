package main

import (
	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

func newModelListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the built-in models",
		Example: "  vsdfs model list",
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		type entry struct {
			Name        string        `json:"name"`
			Description string        `json:"description"`
			Patterns    []patternRate `json:"patterns"`
		}
		var entries []entry
		table := terminal.NewTable(a.stdout, "NAME", "4K RANDOM READS/S", "AT DEPTH 32", "SEQUENTIAL", "DESCRIPTION")
		for _, name := range learn.BuiltIns() {
			m, err := learn.Named(name)
			if err != nil {
				return err
			}
			about := m.Describe().Source
			entries = append(entries, entry{name, about, patternRates(m)})
			table.Row(name, units.Count(rateOf(m, learn.Read, 4<<10, false, 1).IOPS), units.Count(rateOf(m, learn.Read, 4<<10, false, 32).IOPS),
				units.Bandwidth(rateOf(m, learn.Read, 1<<20, true, 32).BytesPerSecond), about)
		}
		if *asJSON {
			return a.printJSON(entries)
		}
		return table.Flush()
	}
	return cmd
}
