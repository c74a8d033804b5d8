package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/control"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/systemd"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/web"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/qos"
)

// answerGrace is how long calls under way get to answer when the daemon stops.
const answerGrace = 3 * time.Second

func newServeCommand(a *app) *cobra.Command {
	var listen, dropIn string
	var tiering func() (qos.Policy, error)
	format := newChoice("text", "json")
	level := newChoice("info", "debug", "warn", "error")
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon in the foreground",
		Long: `Run the daemon in the foreground. It mounts every volume that was mounted when it
last ran, logs to standard error, and unmounts cleanly on SIGTERM or SIGINT.`,
		Example: `  vsdfs serve
  vsdfs serve --state /srv/vsdfs --listen off --log-format json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			state, err := a.stateDir()
			if err != nil {
				return err
			}
			policy, err := tiering()
			if err != nil {
				return err
			}
			claimProcessors()
			ctx, stop := untilHangup(cmd.Context())
			defer stop()
			log := a.logger(format.value, level.value)
			return serve(ctx, daemon.Config{State: state, Listen: listen, Log: log, Policy: policy, Cores: runtime.NumCPU()}, dropIn)
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:9471", "`ADDRESS` for the page, /metrics, /healthz and /readyz, or off")
	cmd.Flags().StringVar(&dropIn, "systemd-drop-in", "", "keep a `FILE` that orders the service after the mounts that it needs")
	cmd.Flags().Var(format, "log-format", "format of the log")
	cmd.Flags().Var(level, "log-level", "least level that is logged")
	tiering = tieringFlags(cmd)
	return cmd
}

func (a *app) logger(format, levelName string) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(levelName)) // the flag takes only the names of levels
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(a.stderr, options))
	}
	return slog.New(slog.NewTextHandler(a.stderr, options))
}

// untilHangup is for commands that leave mounts behind if they are killed. The
// loss of the terminal ends the context, unless under nohup, and the loss of a
// pipe only fails the writes to it.
func untilHangup(ctx context.Context) (context.Context, context.CancelFunc) {
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// serve finds out all it can before it touches the state folder, so that a daemon
// that cannot start leaves nothing behind.
func serve(ctx context.Context, config daemon.Config, dropIn string) error {
	if err := checkAlone(ctx, config.State); err != nil {
		return err
	}
	if err := fs.CheckFUSE(); err != nil {
		return err
	}
	public, err := listenPublic(config.Listen)
	if err != nil {
		return err
	}
	if config.Listen = ""; public != nil {
		defer public.Close()
		config.Listen = public.Addr().String()
	}
	d, err := daemon.Open(config)
	if err != nil {
		return err
	}
	if err := errors.Join(runDaemon(ctx, d, config, public, dropIn), d.Close()); err != nil {
		return err
	}
	config.Log.Info("stopped")
	return nil
}

// checkAlone gives the usual mistake a better message than "address in use". The
// lock on the state folder is what keeps a second daemon out.
func checkAlone(ctx context.Context, state string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if status, err := api.GetStatus.Do(ctx, api.NewClient(state), api.Nothing{}); err == nil {
		return fmt.Errorf("a daemon (process %d) is already running on the state folder %s; use it, stop it, or name another folder with --state", status.PID, state)
	}
	return nil
}

func listenPublic(address string) (net.Listener, error) {
	if address == "off" || address == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", address)
	if e, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot listen on %s: %w; give --listen another HOST:PORT, or off", address, e.Err)
	}
	return listener, err
}

func runDaemon(ctx context.Context, d *daemon.Daemon, config daemon.Config, public net.Listener, dropIn string) error {
	private, err := control.Listen(config.State)
	if err != nil {
		return err
	}
	defer serveHTTP(control.NewServer(ctx, d.Routes()), private, config.Log)()
	if public != nil {
		defer serveHTTP(web.NewServer(d, config.Log), public, config.Log)()
	}
	var notifying sync.WaitGroup
	defer notifying.Wait()
	d.Run(ctx, func() {
		config.Log.Info("serving", "version", version.String(), "state", config.State, "listen", config.Listen)
		notifying.Go(func() { systemd.Notify(ctx, d.Status, dropIn, config.Log) })
	})
	return nil
}

// serveHTTP serves until stop is called. A listener that fails is only logged,
// since the mounts do not depend on it.
func serveHTTP(server *http.Server, listener net.Listener, log *slog.Logger) (stop func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("listener failed", "address", listener.Addr(), "error", err)
		}
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), answerGrace)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			_ = server.Close()
		}
		<-done
	}
}
