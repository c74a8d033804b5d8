package web

import (
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/metrics"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/page"
)

// NewServer serves d's page, metrics and health. Its limits keep a slow or greedy
// client from holding the daemon's descriptors and memory.
func NewServer(d *daemon.Daemon, log *slog.Logger) *http.Server {
	errorLog := slog.NewLogLogger(log.Handler(), slog.LevelWarn)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(metrics.NewRegistry(d), promhttp.HandlerOpts{
		ErrorLog:            errorLog,
		MaxRequestsInFlight: 8,
	}))
	page.Register(mux, func() page.State {
		return page.State{Status: d.Status(), History: d.History(), Matrix: d.RecentMatrix()}
	})
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if d.Snapshot().NotReady != "" {
			http.Error(w, "not every volume is mounted; see 'vsdfs status'", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return &http.Server{
		Handler:           mux,
		ErrorLog:          errorLog,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       90 * time.Second,
		MaxHeaderBytes:    32 << 10,
	}
}
