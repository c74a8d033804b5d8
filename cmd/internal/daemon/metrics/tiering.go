package metrics

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs/tiering"
)

func (s sink) tiering(matrix api.Matrix, status tiering.Status) {
	for _, row := range matrix.Volumes {
		for _, c := range row.Cells {
			cell := s.with("volume", row.Volume).with("backing", c.Backing)
			cell.gauge("consumption_ratio", c.Ratio, "The volume's share of the time that the backing would take to serve all volumes.")
			cell.gauge("consumption_load_ratio", c.Load, "Share of the backing's time that the volume's recent work would take.")
		}
	}
	for cause, t := range map[string]tiering.Totals{"automatic": status.Automatic, "ordered": status.Ordered} {
		for result, files := range map[string]int64{api.Moved: t.Done, api.MoveFailed: t.Failed, api.MoveCancelled: t.Cancelled} {
			s.with("cause", cause).with("result", result).counter("moves_total", float64(files), "Files whose move has ended.")
		}
		s.with("cause", cause).counter("moved_bytes_total", float64(t.Bytes), "Bytes that moves have copied.")
	}
	var running float64
	for _, move := range status.Moves {
		if move.State == api.Moving {
			running++
		}
	}
	s.gauge("moves_running", running, "Orders and decisions of the planner that are being carried out.")
	s.gauge("tiering_budget_left_bytes", float64(status.BudgetLeftBytes), "Bytes that tiering may still move within its daily budget.")
}
