package control

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

var echo = api.Call[api.Named, api.Named]{Path: "/echo"}

func serve(t *testing.T, state string, work func(context.Context, api.Named) (api.Named, error)) *api.Client {
	t.Helper()
	listener, err := Listen(state)
	if err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	Handle(mux, echo, work)
	server := NewServer(t.Context(), mux)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return api.NewClient(state)
}

func TestLongStatePathWithADeadSocket(t *testing.T) {
	state := filepath.Join(t.TempDir(), strings.Repeat("long", 50))
	if err := errors.Join(os.Mkdir(state, 0o700), os.WriteFile(api.SocketPath(state), nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	if _, err := echo.Do(t.Context(), api.NewClient(state), api.Named{}); api.KindOf(err) != api.Unavailable {
		t.Errorf("with no daemon: %v", err)
	}
	client := serve(t, state, func(_ context.Context, in api.Named) (api.Named, error) { return in, nil })
	if out, err := echo.Do(t.Context(), client, api.Named{Name: "x"}); out.Name != "x" || err != nil {
		t.Errorf("got %v, %v", out, err)
	}
	if info, err := os.Stat(api.SocketPath(state)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is not private: %v, %v", info, err)
	}
}

func TestErrorsKeepTheirKind(t *testing.T) {
	client := serve(t, t.TempDir(), func(ctx context.Context, in api.Named) (api.Named, error) {
		if in.Name == "late" {
			api.Report(ctx, api.Progress{Fraction: 0.5})
		}
		return in, fmt.Errorf("volume %s: %w", in.Name, api.Errorf(api.InUse, "busy"))
	})
	for _, name := range []string{"early", "late"} {
		_, err := echo.Do(t.Context(), client, api.Named{Name: name})
		if api.KindOf(err) != api.InUse || err.Error() != "volume "+name+": busy" {
			t.Errorf("%s: %v, of kind %s", name, err, api.KindOf(err))
		}
	}
	for _, path := range []string{echo.Path, "/newer"} {
		newer := api.Call[api.Removal, api.Named]{Path: path}
		if _, err := newer.Do(t.Context(), client, api.Removal{Force: true}); api.KindOf(err) != api.Invalid {
			t.Errorf("a newer client's %s: %v", path, err)
		}
	}
}

func TestProgressArrivesAndLeavingCancels(t *testing.T) {
	cancelled := make(chan struct{})
	client := serve(t, t.TempDir(), func(ctx context.Context, in api.Named) (api.Named, error) {
		api.Report(ctx, api.Progress{Fraction: 0.25})
		<-ctx.Done()
		close(cancelled)
		return in, ctx.Err()
	})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var seen float64
	ctx = api.WithProgress(ctx, func(p api.Progress) {
		seen = p.Fraction
		cancel()
	})
	if _, err := echo.Do(ctx, client, api.Named{}); !errors.Is(err, context.Canceled) || seen != 0.25 {
		t.Errorf("saw %v, then %v", seen, err)
	}
	<-cancelled
}
