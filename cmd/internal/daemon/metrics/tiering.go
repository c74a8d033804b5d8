package metrics

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs/tiering"
)

var (
	consumptionRatio = describe("consumption_ratio", "The volume's share of the time that the backing would take to serve all volumes.", "volume", "backing")
	consumptionLoad  = describe("consumption_load_ratio", "Share of the backing's time that the volume's recent work would take.", "volume", "backing")

	movesTotal   = describe("moves_total", "Files whose move has ended.", "cause", "result")
	movedBytes   = describe("moved_bytes_total", "Bytes that moves have copied.", "cause")
	movesRunning = describe("moves_running", "Orders and decisions of the planner that are being carried out.")
	budgetLeft   = describe("tiering_budget_left_bytes", "Bytes that tiering may still move within its daily budget.")
)

func (s sink) tiering(matrix api.Matrix, status tiering.Status) {
	for _, row := range matrix.Volumes {
		for _, c := range row.Cells {
			s.gauge(consumptionRatio, c.Ratio, row.Volume, c.Backing)
			s.gauge(consumptionLoad, c.Load, row.Volume, c.Backing)
		}
	}
	for cause, t := range map[string]tiering.Totals{"automatic": status.Automatic, "ordered": status.Ordered} {
		for result, files := range map[string]int64{api.Moved: t.Done, api.MoveFailed: t.Failed, api.MoveCancelled: t.Cancelled} {
			s.counter(movesTotal, float64(files), cause, result)
		}
		s.counter(movedBytes, float64(t.Bytes), cause)
	}
	var running float64
	for _, move := range status.Moves {
		if move.State == api.Moving {
			running++
		}
	}
	s.gauge(movesRunning, running)
	s.gauge(budgetLeft, float64(status.BudgetLeftBytes))
}
