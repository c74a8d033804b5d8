package tiering

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

// keptJobs is how many ended jobs stay on record.
const keptJobs = 100

// A job is a move under way, or the record of one.
type job struct {
	api.Move // under Manager.mu
	cancel   context.CancelCauseFunc
	ended    chan struct{}
}

// Cause is why files move: by the planner's decision, or by order.
type Cause string

// The causes.
const (
	Automatic Cause = "automatic"
	Ordered   Cause = "ordered"
)

// Totals count files, and the bytes that were copied for them.
type Totals struct {
	Done, Failed, Cancelled int64
	Bytes                   int64
}

func (j *job) cause() Cause {
	if j.Automatic {
		return Automatic
	}
	return Ordered
}

// A cancellation says why a job was stopped.
type cancellation string

func (c cancellation) Error() string { return "the move was cancelled: " + string(c) }

// yieldsTo reports whether j must stop for a newer job, which would otherwise undo its work or be undone.
func (j *job) yieldsTo(newer *job) bool {
	if j.Automatic && !newer.Automatic {
		return j.Volume == newer.Volume || newer.Kind == api.OfBacking && j.To == newer.From
	}
	return j.Kind == newer.Kind && (j.Kind == api.OfVolume && j.Volume == newer.Volume || j.Kind == api.OfBacking && j.From == newer.From)
}

// run does work as a job, and returns its record.
func (m *Manager) run(ctx context.Context, record api.Move, work func(context.Context, *job) error) (api.Move, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	j := &job{Move: record, cancel: cancel, ended: make(chan struct{})}
	defer close(j.ended)

	m.mu.Lock()
	m.lastID++
	j.ID, j.State, j.Started = m.lastID, api.Moving, time.Now()
	older := slices.Clone(m.jobs)
	m.jobs = append(m.jobs, j)
	m.mu.Unlock()
	for _, other := range older {
		if other.yieldsTo(j) {
			other.cancel(cancellation("a later order took its place"))
			other.wait(ctx)
		}
	}
	err := ctx.Err()
	if err == nil {
		err = work(ctx, j)
	}
	state := api.Moved
	switch {
	case err != nil && ctx.Err() != nil:
		state, err = api.MoveCancelled, context.Cause(ctx)
	case errors.As(err, new(cancellation)):
		state = api.MoveCancelled
	case err != nil:
		state = api.MoveFailed
	}
	record = m.end(j, state, err)
	m.logEnd(record)
	return record, err
}

func (j *job) wait(ctx context.Context) {
	select {
	case <-j.ended:
	case <-ctx.Done():
	}
}

func (m *Manager) end(j *job, state api.MoveState, err error) api.Move {
	m.mu.Lock()
	defer m.mu.Unlock()
	j.State, j.Ended = state, time.Now()
	if err != nil && !errors.Is(err, context.Canceled) {
		j.Error = err.Error()
	}
	excess := len(m.jobs) - keptJobs
	m.jobs = slices.DeleteFunc(m.jobs, func(old *job) bool {
		drop := excess > 0 && old.State != api.Moving && old != j
		if drop {
			excess--
		}
		return drop
	})
	return j.Move
}

func (m *Manager) logEnd(r api.Move) {
	attributes := []any{"id", r.ID, "kind", r.Kind, "volume", r.Volume, "from", r.From, "to", r.To, "files", r.FilesMoved, "bytes", r.BytesMoved, "reason", r.Reason}
	switch {
	case r.State == api.MoveFailed:
		m.log.Warn("move failed", append(attributes, "error", r.Error)...)
	case r.State == api.MoveCancelled:
		m.log.Info("move cancelled", attributes...)
	case !r.Automatic: // those are logged one by one
		m.log.Info("move done", attributes...)
	}
}

// update changes a job's record, and tells whoever follows ctx how far it has come.
func (m *Manager) update(ctx context.Context, j *job, change func(*Totals)) {
	m.mu.Lock()
	totals := m.totals[j.cause()]
	change(&totals)
	m.totals[j.cause()] = totals
	r := j.Move
	m.mu.Unlock()
	// A small file takes about as long as this much of a large one.
	const fileBytes = 256 << 10
	api.Report(ctx, api.Progress{
		Fraction: float64(r.BytesMoved+r.FilesMoved*fileBytes) / float64(max(r.Bytes+r.Files*fileBytes, 1)),
		Detail:   fmt.Sprintf("%s of %s, %d of %d files", units.Size(r.BytesMoved), units.Size(r.Bytes), r.FilesMoved, r.Files),
	})
}

func (m *Manager) note(j *job, format string, args ...any) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if note := fmt.Sprintf(format, args...); !slices.Contains(j.Notes, note) {
		j.Notes = append(slices.Clip(j.Notes), note)
	}
}

// running lists the jobs under way that match.
func (m *Manager) running(match func(*job) bool) (jobs []*job) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, j := range m.jobs {
		if j.State == api.Moving && match(j) {
			jobs = append(jobs, j)
		}
	}
	return jobs
}

// Moves gives the record of moves.
func (m *Manager) Moves() api.Moves {
	m.mu.Lock()
	defer m.mu.Unlock()
	moves := api.Moves{Moves: []api.Move{}, BudgetBytes: m.policy.DailyBytes, BudgetLeftBytes: m.budget, Obstacles: m.obstacles}
	for _, j := range slices.Backward(m.jobs) {
		moves.Moves = append(moves.Moves, j.Move)
	}
	return moves
}

// Totals counts all that has moved since the daemon started.
func (m *Manager) Totals() map[Cause]Totals {
	m.mu.Lock()
	defer m.mu.Unlock()
	totals := map[Cause]Totals{Automatic: {}, Ordered: {}}
	maps.Copy(totals, m.totals)
	return totals
}

// Cancel stops a move, and returns once it has.
func (m *Manager) Cancel(ctx context.Context, id api.MoveID) (api.Nothing, error) {
	jobs := m.running(func(j *job) bool { return j.ID == id.ID })
	if len(jobs) == 0 {
		return api.Nothing{}, api.Errorf(api.NotFound, "no move %d is under way; 'vsdfs moves' shows them", id.ID)
	}
	jobs[0].cancel(byOperator)
	jobs[0].wait(ctx)
	return api.Nothing{}, ctx.Err()
}

const byOperator = cancellation("an operator stopped it")
