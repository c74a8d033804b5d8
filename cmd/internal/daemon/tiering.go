package daemon

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/fs/tiering"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// statusMoves is how many ended moves status shows.
	statusMoves = 3
	// matrixAge spans two of tiering's own readings, so that a scrape or the page seldom causes one.
	matrixAge = 10 * time.Second
)

// routeTiering translates the calls that package tiering answers.
func (d *Daemon) routeTiering(mux *http.ServeMux) {
	m := d.tiering
	route(mux, api.GetMatrix, query(func() api.Matrix { return matrixOf(m.Host(0)) }))
	route(mux, api.GetMoves, query(d.moves))
	route(mux, api.CancelMove, func(ctx context.Context, id api.MoveID) (api.Nothing, error) {
		return api.Nothing{}, m.Cancel(ctx, id.ID)
	})
	route(mux, api.LocateFiles, d.locate)
	route(mux, api.MoveFiles, func(ctx context.Context, o api.FileOrder) (api.Move, error) {
		return moved(m.MoveFiles(ctx, tiering.Files(o.Files), o.To, o.Pin, progressOf(ctx)))
	})
	route(mux, api.UnpinFiles, func(ctx context.Context, f api.Files) (int, error) { return m.Unpin(ctx, tiering.Files(f)) })
	route(mux, api.MoveVolume, func(ctx context.Context, o api.Order) (api.Move, error) {
		return moved(m.MoveVolume(ctx, o.Name, o.To, progressOf(ctx)))
	})
	route(mux, api.DrainBacking, func(ctx context.Context, o api.Order) (api.Move, error) {
		return moved(m.Drain(ctx, o.Name, o.To, progressOf(ctx)))
	})
	route(mux, api.StopDraining, func(ctx context.Context, n api.Named) (api.Nothing, error) {
		return api.Nothing{}, m.StopDraining(ctx, n.Name)
	})
	route(mux, api.PredictVolume, d.predict)
	route(mux, api.SetFitness, func(_ context.Context, f api.Fitness) (api.Nothing, error) {
		return api.Nothing{}, m.SetFitness(f.From, f.To, f.Data)
	})
	route(mux, api.RecordTrace, func(ctx context.Context, r api.Recording) (api.Nothing, error) {
		return api.Nothing{}, m.Record(ctx, r.Volume, r.Seconds, r.Requests, api.Output(ctx), progressOf(ctx))
	})
}

func progressOf(ctx context.Context) tiering.Progress {
	return func(fraction float64, detail string) {
		api.Report(ctx, api.Progress{Fraction: fraction, Detail: detail})
	}
}

func moved(m tiering.Move, err error) (api.Move, error) { return api.Move(m), err }

// TieringStatus reports on the moves since the daemon started.
func (d *Daemon) TieringStatus() tiering.Status { return d.tiering.Status() }

func (d *Daemon) moves() api.Moves {
	s := d.tiering.Status()
	moves := api.Moves{Moves: []api.Move{}, BudgetBytes: d.config.Policy.DailyBytes, BudgetLeftBytes: s.BudgetLeftBytes, Obstacles: s.Obstacles}
	for _, m := range s.Moves {
		moves.Moves = append(moves.Moves, api.Move(m))
	}
	return moves
}

// latestMoves gives the moves under way and the last few others.
func (d *Daemon) latestMoves() []api.Move {
	var ended int
	return slices.DeleteFunc(d.moves().Moves, func(m api.Move) bool {
		if m.State != api.Moving {
			ended++
		}
		return m.State != api.Moving && ended > statusMoves
	})
}

func (d *Daemon) locate(ctx context.Context, r api.Files) ([]api.File, error) {
	files := []api.File{}
	err := d.tiering.Locate(ctx, tiering.Files(r), func(asked int, rest string, f fs.File) error {
		files = append(files, api.File{Asked: asked, Path: []byte(rest), Inode: f.Inode, Backing: f.Backing, Bytes: f.Bytes, Pinned: f.Pinned})
		return nil
	})
	return files, err
}

func (d *Daemon) predict(ctx context.Context, q api.Question) (api.Prediction, error) {
	p, err := d.tiering.Predict(ctx, q.Volume, q.Backing, q.Seconds, progressOf(ctx))
	return api.Prediction{
		Volume: q.Volume, Backing: q.Backing, Method: p.Method, Requests: p.Requests,
		Observed: api.Performance(p.Observed), Predicted: api.Performance(p.Predicted), Error: p.Error, Fits: p.Fits, Notes: p.Notes,
	}, err
}

// RecentMatrix gives the consumption matrix of a few seconds ago at most, which costs next to nothing.
func (d *Daemon) RecentMatrix() api.Matrix {
	matrix := matrixOf(d.tiering.Host(matrixAge))
	matrix.Volumes = slices.DeleteFunc(matrix.Volumes, func(row api.MatrixRow) bool {
		_, err := d.store.Volume(row.Volume)
		return err != nil // deleted since
	})
	return matrix
}

func matrixOf(host *qos.Host) api.Matrix {
	matrix := api.Matrix{Backings: []string{}, Volumes: []api.MatrixRow{}}
	for _, b := range host.Backings {
		matrix.Backings = append(matrix.Backings, b.Name)
	}
	for i, ratios := range host.Matrix() {
		v := host.Volumes[i]
		row := api.MatrixRow{Volume: v.Name}
		for b, s := range v.Stakes {
			row.Cells = append(row.Cells, api.MatrixCell{Backing: matrix.Backings[b], Ratio: ratios[b], Load: s.Load, Resident: b == v.Home || s.Files > 0})
		}
		matrix.Volumes = append(matrix.Volumes, row)
	}
	return matrix
}
