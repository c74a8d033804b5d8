package report

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/terminal"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// Matrix writes the consumption matrix, with a row for each volume.
func Matrix(w io.Writer, m api.Matrix) error {
	if len(m.Volumes) == 0 {
		_, err := fmt.Fprintln(w, "No volumes yet.")
		return err
	}
	t := terminal.NewTable(w, append([]string{"VOLUME"}, m.Backings...)...)
	for _, row := range m.Volumes {
		cells := []any{row.Volume}
		for _, c := range row.Cells {
			cells = append(cells, units.Consumption(c.Ratio, c.Load, c.Resident))
		}
		t.Row(cells...)
	}
	if err := t.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintln(w, "\nShare of all volumes' work there (and of the backing's time); * marks where its data is.")
	return err
}

// Moved sums up a move that has ended.
func Moved(m api.Move) string {
	return fmt.Sprintf("%s, %s, in %s", units.Plural(m.FilesMoved, "file"), bytesText(m.BytesMoved), units.Duration(m.Ended.Sub(m.Started)))
}

func bytesText(n int64) string {
	if n == 0 {
		return "0 B"
	}
	return units.Size(n).String()
}

// Moves writes a table with a row for each move.
func Moves(w io.Writer, moves []api.Move, now time.Time) error {
	t := terminal.NewTable(w, "MOVE", "BEGAN", "VOLUME", "WHAT", "FROM", "TO", "SIZE", "STATE", "WHY")
	for _, m := range moves {
		state, why := m.State, m.Reason
		if m.State == api.Moving {
			state = fmt.Sprintf("%d%% moved", 100*m.BytesMoved/max(m.Bytes, 1))
		}
		if m.Saving > 0 {
			why += fmt.Sprintf("; saves %s of device time a second", units.Seconds(m.Saving))
		}
		if m.State == api.MoveFailed {
			why = m.Error
		}
		t.Row(m.ID, fmt.Sprint(now.Sub(m.Started).Round(time.Second), " ago"), cmp.Or(m.Volume, "-"), moved(m),
			cmp.Or(m.From, "-"), cmp.Or(m.To, "-"), bytesText(m.Bytes), state, why)
	}
	return t.Flush()
}

// MoveSummary says in a phrase what a move takes from where to where.
func MoveSummary(m api.Move) string {
	summary := moved(m)
	if m.Volume != "" {
		summary = m.Volume + ": " + summary
	}
	if m.From != "" {
		summary += " from " + m.From
	}
	if m.To != "" {
		summary += " to " + m.To
	}
	return summary
}

func moved(m api.Move) string {
	switch {
	case m.Kind != api.OfFiles:
		return m.Kind
	case m.Inode != 0:
		return fmt.Sprint("inode ", m.Inode)
	}
	return units.Plural(m.Files, "file")
}

// Prediction writes what a volume does now beside what it would do.
func Prediction(w io.Writer, p api.Prediction) error {
	t := terminal.NewTable(w, "", "IOPS", "BANDWIDTH", "LATENCY", "DEVICE BUSY")
	row := func(label string, f api.Performance) {
		t.Row(label, units.Count(f.IOPS), units.Bandwidth(f.BytesPerSecond), units.Seconds(f.LatencySeconds), units.Percent(f.Utilisation))
	}
	row("now", p.Observed)
	row("on "+p.Backing, p.Predicted)
	if err := t.Flush(); err != nil {
		return err
	}
	method := map[string]string{
		"replay":   "replayed on the backing's model",
		"fitness":  "put through the pair's fitness model",
		"observed": "which ran there",
	}[p.Method]
	_, err := fmt.Fprintf(w, "\nThat is %.2f times as fast, give or take %s, going by %s, %s.\n",
		p.Predicted.IOPS/p.Observed.IOPS, units.Percent(p.Error), units.Plural(int64(p.Requests), "request"), method)
	return err
}
