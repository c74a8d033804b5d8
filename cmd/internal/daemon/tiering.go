package daemon

import (
	"context"
	"net/http"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos/admission"
)

// statusMoves is how many ended moves status shows.
const statusMoves = 3

func (d *Daemon) routeTiering(mux *http.ServeMux) {
	m := d.tiering
	route(mux, api.GetMatrix, m.Matrix)
	route(mux, api.GetMoves, query(m.Moves))
	route(mux, api.CancelMove, m.Cancel)
	route(mux, api.LocateFiles, m.Locate)
	route(mux, api.MoveFiles, m.MoveFiles)
	route(mux, api.UnpinFiles, m.Unpin)
	route(mux, api.MoveVolume, m.MoveVolume)
	route(mux, api.DrainBacking, m.Drain)
	route(mux, api.StopDraining, m.StopDraining)
	route(mux, api.PredictVolume, m.Predict)
	route(mux, api.SetFitness, m.SetFitness)
	route(mux, api.RecordTrace, m.Record)
}

// latestMoves gives the moves under way and the last few others.
func (d *Daemon) latestMoves() []api.Move {
	var ended int
	return slices.DeleteFunc(d.tiering.Moves().Moves, func(m api.Move) bool {
		if m.State != api.Moving {
			ended++
		}
		return m.State != api.Moving && ended > statusMoves
	})
}

// guarantor is the daemon as moves see it.
type guarantor struct{ *Daemon }

func (d guarantor) Offer(c fs.VolumeConfig, b fs.BackingStatus) admission.Offer { return d.offer(c, b) }

func (d guarantor) Reserve(ctx context.Context, volume, backing string) (guaranteed bool, release func(), err error) {
	err = d.change(ctx, func() error {
		v, err := d.volume(volume)
		if err != nil {
			return err
		}
		d.reserved[v] = append(d.reserved[v], backing)
		d.updateBookLocked()
		guaranteed = v.Config().Reference == nil || d.book.Load().Standings[admission.Claim{Volume: volume, Backing: backing}].Guaranteed
		release = func() {
			// It fails only once the daemon has closed.
			_ = d.change(context.WithoutCancel(ctx), func() error { return d.unreserveLocked(v, backing) })
		}
		return nil
	})
	return guaranteed, release, err
}

func (d guarantor) unreserveLocked(v *fs.Volume, backing string) error {
	i := slices.Index(d.reserved[v], backing)
	if d.reserved[v] = slices.Delete(d.reserved[v], i, i+1); len(d.reserved[v]) == 0 {
		delete(d.reserved, v)
	}
	return nil
}

func (d guarantor) Rehome(ctx context.Context, volume, backing string) error {
	_, err := d.changeVolume(ctx, volume, func(v *fs.Volume) error {
		c := v.Config()
		c.Backing = backing
		return v.Reconfigure(c)
	})
	return err
}
