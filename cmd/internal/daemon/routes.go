package daemon

import (
	"context"
	"errors"
	"net/http"
	"syscall"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/control"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/fs/tiering"
)

// Routes gives the handlers of the control socket.
func (d *Daemon) Routes() *http.ServeMux {
	mux := http.NewServeMux()
	route(mux, api.GetStatus, query(d.Status))
	route(mux, api.GetHistory, query(d.History))
	route(mux, api.GetRoom, d.room)

	route(mux, api.AddBacking, d.addBacking)
	route(mux, api.RemoveBacking, d.removeBacking)

	route(mux, api.CreateVolume, d.createVolume)
	route(mux, api.GetVolume, d.getVolume)
	route(mux, api.SetVolume, d.setVolume)
	route(mux, api.MountVolume, d.mountVolume)
	route(mux, api.UnmountVolume, d.unmountVolume)
	route(mux, api.SyncVolume, d.syncVolume)
	route(mux, api.DeleteVolume, d.deleteVolume)
	route(mux, api.ListLostFiles, d.listLostFiles)

	d.routeTiering(mux)
	return mux
}

func route[In, Out any](mux *http.ServeMux, call api.Call[In, Out], work func(context.Context, In) (Out, error)) {
	control.Handle(mux, call, func(ctx context.Context, in In) (Out, error) {
		out, err := work(ctx, in)
		return out, withKind(err)
	})
}

func query[Out any](get func() Out) func(context.Context, api.Nothing) (Out, error) {
	return func(context.Context, api.Nothing) (Out, error) { return get(), nil }
}

// withKind gives the file system's errors their kind in the protocol.
func withKind(err error) error {
	var kind api.Kind
	switch {
	case errors.Is(err, tiering.ErrInvalid):
		kind = api.Invalid
	case errors.Is(err, fs.ErrNotFound):
		kind = api.NotFound
	case errors.Is(err, fs.ErrExists):
		kind = api.Exists
	case errors.Is(err, fs.ErrInUse):
		kind = api.InUse
	case errors.Is(err, fs.ErrNoSpace), errors.Is(err, syscall.ENOSPC):
		kind = api.NoSpace
	default:
		return err
	}
	return api.Errorf(kind, "%v", err)
}
