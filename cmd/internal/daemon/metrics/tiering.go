package metrics

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/tiering"
)

var (
	consumptionRatio = describe("consumption_ratio", "The volume's share of the time that the backing would take to serve all volumes.", "volume", "backing")
	consumptionLoad  = describe("consumption_load_ratio", "Share of the backing's time that the volume's recent work would take.", "volume", "backing")

	movesTotal   = describe("moves_total", "Files whose move has ended.", "cause", "result")
	movedBytes   = describe("moved_bytes_total", "Bytes that moves have copied.", "cause")
	movesRunning = describe("moves_running", "Orders and decisions of the planner that are being carried out.")
	budgetLeft   = describe("tiering_budget_left_bytes", "Bytes that tiering may still move within its daily budget.")
)

func (s sink) tiering(m *tiering.Manager) {
	for _, row := range m.RecentMatrix().Volumes {
		for _, c := range row.Cells {
			s.gauge(consumptionRatio, c.Ratio, row.Volume, c.Backing)
			s.gauge(consumptionLoad, c.Load, row.Volume, c.Backing)
		}
	}
	for cause, t := range m.Totals() {
		s.counter(movesTotal, float64(t.Done), string(cause), string(api.Moved))
		s.counter(movesTotal, float64(t.Failed), string(cause), string(api.MoveFailed))
		s.counter(movesTotal, float64(t.Cancelled), string(cause), string(api.MoveCancelled))
		s.counter(movedBytes, float64(t.Bytes), string(cause))
	}
	moves, running := m.Moves(), 0.0
	for _, move := range moves.Moves {
		if move.State == api.Moving {
			running++
		}
	}
	s.gauge(movesRunning, running)
	s.gauge(budgetLeft, float64(moves.BudgetLeftBytes))
}
