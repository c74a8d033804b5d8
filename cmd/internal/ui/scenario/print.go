package scenario

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/qos/sim"
)

// Print writes the result as tables.
func (r *Result) Print(w io.Writer) error {
	if r.Title != "" {
		fmt.Fprintf(w, "%s\n\n", terminal.Inert(r.Title))
	}
	if r.Mixes != nil {
		return r.printMixes(w)
	}
	fmt.Fprintf(w, "Simulated for %s:\n", units.Seconds(r.Seconds))
	table := terminal.NewTable(w, "TENANT", "SCHEDULER", "IOPS", "BANDWIDTH", "OF REFERENCE", "MEAN", "P99")
	var overcommitted []string
	for i, own := range r.Runs[0].Tenants {
		for _, run := range r.Runs {
			t, ratio := run.Tenants[i], "-"
			if own.IOPS > 0 {
				ratio = fmt.Sprintf("%.2f", t.OfReference)
			} else if run.Scheduler == sim.Dedicated {
				continue
			}
			table.Row(t.label(), run.Scheduler, units.Count(t.IOPS), units.Bandwidth(t.BytesPerSecond), ratio, units.Seconds(t.MeanSeconds), units.Seconds(t.P99Seconds))
			if run.Scheduler == sim.ReferenceClock && own.IOPS > 0 && t.Guaranteed < t.Count {
				overcommitted = append(overcommitted, Tenant{Name: t.Name, Count: t.Count - t.Guaranteed}.label())
			}
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if len(overcommitted) > 0 {
		fmt.Fprintf(w, "\nAdmitted only with --overcommit: %s\n", terminal.Inert(strings.Join(overcommitted, ", ")))
	}
	if len(r.Backings) > 1 {
		return r.printMatrix(w)
	}
	return nil
}

func (t Tenant) label() string {
	if t.Count > 1 {
		return fmt.Sprintf("%s (%d)", t.Name, t.Count)
	}
	return t.Name
}

func (r *Result) printMatrix(w io.Writer) error {
	fmt.Fprintln(w, "\nConsumption matrix, with each tenant's load in brackets and * on its backing:")
	table := terminal.NewTable(w)
	cells := []any{"TENANT"}
	for _, b := range r.Backings {
		cells = append(cells, b)
	}
	table.Row(cells...)
	for _, row := range r.Matrix {
		cells = []any{row.Name}
		for i, b := range r.Backings {
			cells = append(cells, units.Consumption(row.Ratios[i], row.Loads[i], b == row.Home))
		}
		table.Row(cells...)
	}
	return table.Flush()
}

func (r *Result) printMixes(w io.Writer) error {
	fmt.Fprintf(w, "Tenants held with every promise kept, in simulated runs of %s:\n", units.Seconds(r.Seconds))
	counts := terminal.NewTable(w, "MIX", "GUARANTEED", "OVERCOMMITTED", "WITH MOVES", "GAIN")
	for _, m := range r.Mixes {
		moving, gain := "-", "-"
		if m.Moving != nil {
			moving = held(m.Moving.Tenants)
			gain = fmt.Sprintf("%+.0f%%", 100*float64(m.Moving.Tenants-m.Fixed.Tenants)/float64(max(m.Fixed.Tenants, 1)))
		}
		counts.Row(m.Name, held(m.Guaranteed), held(m.Fixed.Tenants), moving, gain)
	}
	if err := counts.Flush(); err != nil || len(r.Backings) == 1 {
		return err
	}
	fmt.Fprintln(w)
	places := terminal.NewTable(w, "MIX", "BACKING", "OVERCOMMITTED", "WITH MOVES")
	for _, m := range r.Mixes {
		for _, b := range r.Backings {
			places.Row(m.Name, b, residents(m.Fixed.Placement[b]), residents(m.Moving.Placement[b]))
		}
	}
	return places.Flush()
}

func held(n int) string {
	if n >= maxTenants {
		return units.Count(maxTenants) + " or more"
	}
	return units.Count(float64(n))
}

func residents(counts map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d %s", counts[name], name))
	}
	return strings.Join(parts, ", ")
}
