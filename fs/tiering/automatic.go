package tiering

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos"
)

// catalog looks files up in the store. A volume that cannot be read has no files to move.
type catalog struct{ store store }

func (c catalog) File(volume string, inode uint64) (qos.File, bool) {
	v, err := c.store.volume(volume)
	if err != nil {
		return qos.File{}, false
	}
	f, err := v.File(inode)
	return qos.File(f), err == nil
}

func (c catalog) Files(volume string, visit func(qos.File)) {
	if v, err := c.store.volume(volume); err == nil {
		_ = v.Files(func(f fs.File) error {
			visit(qos.File(f))
			return nil
		})
	}
}

// underOrders reports whether an operator's move may touch the volume.
func (m *Manager) underOrders(volume string) bool {
	return len(m.running(func(j *job) bool { return !j.Automatic && (j.Volume == volume || j.Kind == ofBacking) })) > 0
}

func (m *Manager) plan(now time.Time, shared *qos.Host) []qos.Move {
	host := qos.Host{Backings: shared.Backings, Volumes: slices.Clone(shared.Volumes)}
	for i := range host.Volumes {
		v := &host.Volumes[i]
		v.Tiering = v.Tiering && m.policy.DailyBytes > 0 && !m.underOrders(v.Name) && len(m.running(func(j *job) bool { return j.Volume == v.Name })) == 0
	}
	m.planning.Lock()
	defer m.planning.Unlock()
	moves := m.planner.Plan(now, &host, catalog{m.store})
	// The budget is charged before anything moves, or a daemon that keeps crashing would have none.
	if len(moves) > 0 && m.savePlannerLocked() != nil {
		for _, move := range moves {
			m.planner.Finish(now, move, 0, false)
		}
		return nil // status shows what is wrong with the state disk
	}
	return moves
}

// An outcome is what the planner must hear of a move. The zero value is one that was never begun.
type outcome struct {
	written           int64
	failed, cancelled bool
}

// carryOut makes a plan's moves in order. Those of a volume that go the same way are one job.
func (m *Manager) carryOut(ctx context.Context, moves []qos.Move) {
	if len(moves) == 0 {
		return
	}
	if moves[0].Inode != 0 {
		// Files that give up space go first, and then each volume's together.
		slices.SortStableFunc(moves, func(a, b qos.Move) int {
			return cmp.Or(cmp.Compare(math.Copysign(1, a.Saving), math.Copysign(1, b.Saving)), cmp.Compare(a.Volume, b.Volume), cmp.Compare(a.To, b.To))
		})
	}
	outcomes := make([]outcome, len(moves))
	for first, end := 0, 0; first < len(moves) && ctx.Err() == nil; first = end {
		lead := moves[first]
		for end = first + 1; end < len(moves) && lead.Inode != 0 && sameWay(lead, moves[end]); {
			end++
		}
		if err := m.carryOutRun(ctx, moves[first:end], outcomes[first:end]); err != nil && lead.MakesRoom {
			break
		}
	}
	m.planning.Lock()
	defer m.planning.Unlock()
	now := time.Now()
	for i, move := range moves {
		if outcomes[i].cancelled {
			m.planner.Placed(now, move.Volume, move.Inode)
		}
		m.planner.Finish(now, move, outcomes[i].written, outcomes[i].failed)
	}
	m.warn("cannot store the planner's state", m.savePlannerLocked())
}

func sameWay(a, b qos.Move) bool {
	return a.Volume == b.Volume && a.From == b.From && a.To == b.To && a.MakesRoom == b.MakesRoom
}

var errStale = errors.New("the plan is out of date")

// carryOutRun makes one volume's move, or those of several of its files.
func (m *Manager) carryOutRun(ctx context.Context, moves []qos.Move, outcomes []outcome) error {
	lead := moves[0]
	v, err := m.store.volume(lead.Volume)
	if _, closed := m.target(lead.To); err != nil || closed != nil || !v.Suits(lead.To) || !v.Config().Tiering || m.underOrders(lead.Volume) {
		return errStale
	}
	guaranteed, release, err := m.guarantor.Reserve(ctx, lead.Volume, lead.To)
	if err != nil {
		return err
	}
	defer release()
	if !guaranteed && !v.Config().Overcommit {
		return errStale // another volume has taken the room since
	}
	if lead.Inode == 0 {
		err = m.relocateByPlan(ctx, v, lead, &outcomes[0])
	} else {
		err = m.moveByPlan(ctx, v, moves, outcomes)
	}
	for i := range outcomes {
		outcomes[i].cancelled = errors.Is(err, byOperator)
	}
	return err
}

func (m *Manager) relocateByPlan(ctx context.Context, v volume, move qos.Move, e *outcome) error {
	if v.Config().Backing != move.From {
		return errStale
	}
	r, err := m.relocate(ctx, v, relocation{move.From, move.To, true}, Move{Reason: move.Reason, Saving: move.Saving}, nil)
	*e = outcome{written: r.BytesMoved, failed: r.State == moveFailed}
	if err == nil || m.stopping() { // the next daemon finishes it
		e.written = max(e.written, move.Bytes)
	}
	if err == nil {
		m.logMove(move)
	}
	return err
}

func (m *Manager) moveByPlan(ctx context.Context, v volume, moves []qos.Move, outcomes []outcome) error {
	lead := moves[0]
	b := batch{volume: v, to: lead.To}
	record := Move{Kind: ofFiles, Automatic: true, Volume: lead.Volume, From: lead.From, To: lead.To}
	var planned []int // by index in the batch
	for i, move := range moves {
		if f, err := v.File(move.Inode); err == nil && f.Backing == move.From && !f.Pinned {
			b.files, planned = append(b.files, f), append(planned, i)
			record.Inode, record.Reason, record.Saving = move.Inode, move.Reason, record.Saving+move.Saving
		}
	}
	if len(planned) == 0 {
		return nil
	} else if len(planned) > 1 {
		record.Inode = 0
		record.Reason, _, _ = strings.Cut(record.Reason, ":") // what follows is about one file
	}
	b.each = func(i int, written int64, err error) {
		e := &outcomes[planned[i]]
		if e.written = written; err == nil {
			e.written = max(written, b.files[i].Bytes)
			m.logMove(moves[planned[i]])
		}
		e.failed = err != nil && !errors.Is(err, fs.ErrNotFound)
	}
	r, err := m.run(ctx, record, nil, func(ctx context.Context, j *job) error {
		m.expect(j, b.files)
		return m.move(ctx, j, b)
	})
	for i := range outcomes {
		outcomes[i].failed = outcomes[i].failed && r.State == moveFailed
	}
	return err
}

func (m *Manager) logMove(move qos.Move) {
	message, attributes := "volume moved", []any{"volume", move.Volume}
	if move.Inode != 0 {
		message, attributes = "file moved", append(attributes, "inode", move.Inode)
	}
	m.log.Info(message, append(attributes, "from", move.From, "to", move.To, "bytes", move.Bytes, "reason", move.Reason,
		"saving_seconds_per_second", float32(move.Saving))...)
}

// stopUnwanted cancels the planner's moves of volumes whose tiering has been turned off.
func (m *Manager) stopUnwanted() {
	for _, j := range m.running(func(j *job) bool { return j.Automatic }) {
		if v, err := m.store.volume(j.Volume); err != nil || !v.Config().Tiering {
			j.cancel(cancellation("tiering was turned off"))
		}
	}
}
