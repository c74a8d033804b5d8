package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/learn"
)

var shownDepths = []int{1, 16, 32}

// patternRate is what a model delivers for one kind of request, issued back to back.
type patternRate struct {
	Op             string  `json:"op"`
	Pattern        string  `json:"pattern"`
	SizeBytes      int64   `json:"size_bytes"`
	Depth          int     `json:"depth"`
	IOPS           float64 `json:"iops"`
	BytesPerSecond float64 `json:"bytes_per_second"`
}

func rateOf(m *learn.Model, op learn.Op, size int64, sequential bool, depth int) patternRate {
	iops, pattern := 1/m.Typical(op, size, sequential, depth).Seconds(), "random"
	if sequential {
		pattern = "sequential"
	}
	return patternRate{op.String(), pattern, size, depth, iops, iops * float64(size)}
}

func patternRates(m *learn.Model) (rates []patternRate) {
	for _, op := range []learn.Op{learn.Read, learn.Write} {
		for _, sequential := range []bool{false, true} {
			for _, size := range []int64{4 << 10, 64 << 10, 1 << 20} {
				for _, depth := range shownDepths {
					rates = append(rates, rateOf(m, op, size, sequential, depth))
				}
			}
		}
	}
	return rates
}

func newModelShowCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show MODEL",
		Short: "Show a model's origin, error, speed and top splits",
		Example: `  vsdfs model show sata-ssd
  vsdfs model show old-disk.model --json`,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		m, err := learn.Load(args[0])
		if err != nil {
			return err
		}
		if !*asJSON {
			return showModel(a.stdout, m)
		}
		t := m.Traits()
		return a.printJSON(struct {
			Name string `json:"name"`
			learn.Description
			Seeks           bool          `json:"seeks"`
			Depth           int           `json:"saturating_depth"`
			SyncSeconds     float64       `json:"fsync_seconds"`
			DataSyncSeconds float64       `json:"fdatasync_seconds"`
			Patterns        []patternRate `json:"patterns"`
		}{m.Name(), m.Describe(), t.Seeks, t.Depth, t.Sync.Seconds(), t.DataSync.Seconds(), patternRates(m)})
	}
	return cmd
}

func showModel(w io.Writer, m *learn.Model) error {
	d, t := m.Describe(), m.Traits()
	facts := terminal.NewTable(w)
	facts.Row("Model", m.Name())
	facts.Row("Origin", d.Kind+": "+d.Source)
	if r := d.Range; r != nil {
		facts.Row("Learner", fmt.Sprintf("%s on %s requests; trees: %d, nodes: %s", d.Learner, units.Count(float64(d.Requests)), d.Trees, units.Count(float64(d.Nodes))))
		facts.Row("Trained on", fmt.Sprintf("sizes %v to %v, distances up to %v, idle times %s to %s",
			units.Size(r.Size[0]), units.Size(r.Size[1]), units.Size(r.Distance), units.Duration(r.Idle[0]), units.Duration(r.Idle[1])))
	}
	if d.HeldOut != nil {
		facts.Row("Held-out error", accuracySummary(d.HeldOut))
	}
	var features []string
	for _, f := range d.Features[:min(len(d.Features), 6)] {
		features = append(features, f.Feature+" "+units.Percent(f.Share))
	}
	if features != nil {
		facts.Row("Features", strings.Join(features, ", "))
	}
	facts.Row("Saturates at", fmt.Sprintf("depth %d", t.Depth))
	facts.Row("Sync", fmt.Sprintf("fsync adds %s, fdatasync %s", units.Duration(t.Sync), units.Duration(t.DataSync)))
	for _, note := range d.Notes {
		facts.Row("Note", note)
	}
	if err := facts.Flush(); err != nil {
		return err
	}
	fmt.Fprintln(w)
	rates := terminal.NewTable(w, "PATTERN", "IOPS AT DEPTH 1", "AT 16", "AT 32", "BANDWIDTH AT 1", "AT 16", "AT 32")
	for row := range slices.Chunk(patternRates(m), len(shownDepths)) {
		rates.Row(fmt.Sprintf("%s %s, %v", row[0].Pattern, row[0].Op, units.Size(row[0].SizeBytes)),
			units.Count(row[0].IOPS), units.Count(row[1].IOPS), units.Count(row[2].IOPS),
			units.Bandwidth(row[0].BytesPerSecond), units.Bandwidth(row[1].BytesPerSecond), units.Bandwidth(row[2].BytesPerSecond))
	}
	if err := rates.Flush(); err != nil || d.Top == nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\nTop of the first tree:\n  %s\n", strings.Join(d.Top, "\n  "))
	return err
}
