package tiering

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs"
)

// keptJobs is how many ended jobs stay on record.
const keptJobs = 100

// A job is a move under way, or the record of one.
type job struct {
	Move     // under Manager.mu
	progress Progress
	cancel   context.CancelCauseFunc
	ended    chan struct{}
}

// A cancellation says why a job was stopped.
type cancellation string

func (c cancellation) Error() string { return "the move was cancelled: " + string(c) }

// yieldsTo reports whether j must stop for a newer job, which would otherwise undo its work or be undone.
func (j *job) yieldsTo(newer *job) bool {
	if j.Automatic && !newer.Automatic {
		return j.Volume == newer.Volume || newer.Kind == ofBacking && j.To == newer.From
	}
	return j.Kind == newer.Kind && (j.Kind == ofVolume && j.Volume == newer.Volume || j.Kind == ofBacking && j.From == newer.From)
}

// run does work as a job, and returns its record.
func (m *Manager) run(ctx context.Context, record Move, progress Progress, work func(context.Context, *job) error) (Move, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	j := &job{Move: record, progress: progress, cancel: cancel, ended: make(chan struct{})}
	defer close(j.ended)

	m.mu.Lock()
	m.lastID++
	j.ID, j.State, j.Started = m.lastID, moving, time.Now()
	older := slices.Clone(m.jobs)
	m.jobs = append(m.jobs, j)
	m.mu.Unlock()
	for _, other := range older {
		if other.yieldsTo(j) {
			other.stop(ctx, "a later order took its place")
		}
	}
	err := ctx.Err()
	if err == nil {
		err = work(ctx, j)
	}
	state := moveDone
	switch {
	case err != nil && ctx.Err() != nil:
		state, err = moveCancelled, context.Cause(ctx)
	case errors.As(err, new(cancellation)):
		state = moveCancelled
	case err != nil:
		state = moveFailed
	}
	record = m.end(j, state, err)
	m.logEnd(record)
	return record, err
}

// stop cancels the job, and waits until it has ended or ctx has.
func (j *job) stop(ctx context.Context, why cancellation) {
	j.cancel(why)
	select {
	case <-j.ended:
	case <-ctx.Done():
	}
}

func (m *Manager) end(j *job, state string, err error) Move {
	m.mu.Lock()
	defer m.mu.Unlock()
	j.State, j.Ended = state, time.Now()
	if err != nil && !errors.Is(err, context.Canceled) {
		j.Error = err.Error()
	}
	excess := len(m.jobs) - keptJobs
	m.jobs = slices.DeleteFunc(m.jobs, func(old *job) bool {
		drop := excess > 0 && old.State != moving && old != j
		if drop {
			excess--
		}
		return drop
	})
	return j.Move
}

func (m *Manager) logEnd(r Move) {
	attributes := []any{"id", r.ID, "kind", r.Kind, "volume", r.Volume, "from", r.From, "to", r.To, "files", r.FilesMoved, "bytes", r.BytesMoved, "reason", r.Reason}
	switch {
	case r.State == moveFailed:
		m.log.Warn("move failed", append(attributes, "error", r.Error)...)
	case r.State == moveCancelled:
		m.log.Info("move cancelled", attributes...)
	case !r.Automatic: // those are logged one by one
		m.log.Info("move done", attributes...)
	}
}

// update changes a job's record, and reports its progress.
func (m *Manager) update(j *job, change func(*Totals)) {
	m.mu.Lock()
	totals := &m.status.Ordered
	if j.Automatic {
		totals = &m.status.Automatic
	}
	change(totals)
	r := j.Move
	m.mu.Unlock()
	// A small file takes about as long as this much of a large one.
	const fileBytes = 256 << 10
	if j.progress != nil {
		j.progress(float64(r.BytesMoved+r.FilesMoved*fileBytes)/float64(max(r.Bytes+r.Files*fileBytes, 1)),
			fmt.Sprintf("%s of %s, %d of %d files", sizeText(r.BytesMoved), sizeText(r.Bytes), r.FilesMoved, r.Files))
	}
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
		if j.State == moving && match(j) {
			jobs = append(jobs, j)
		}
	}
	return jobs
}

// Cancel stops a move, and returns once it has.
func (m *Manager) Cancel(ctx context.Context, id int) error {
	jobs := m.running(func(j *job) bool { return j.ID == id })
	if len(jobs) == 0 {
		return errorf(fs.ErrNotFound, "no move %d is under way; 'vsdfs moves' shows them", id)
	}
	jobs[0].stop(ctx, byOperator)
	return ctx.Err()
}

const byOperator = cancellation("an operator stopped it")
