package systemd

import (
	"context"
	"log/slog"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/ui/report"
)

const interval = 2 * time.Second

// Notify says that the daemon is ready, then keeps its status line and, unless dropIn is empty, that
// file up to date. When ctx ends it says that the daemon is stopping. Outside systemd it returns at once.
func Notify(ctx context.Context, status func() api.Status, dropIn string, log *slog.Logger) {
	if os.Getenv("NOTIFY_SOCKET") == "" && dropIn == "" {
		return
	}
	notify := func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			log.Warn("cannot notify systemd", "error", err)
		}
	}
	notify(daemon.SdNotifyReady)
	var headline, order string
	update := func() {
		s := status()
		if now := report.Headline(s); now != headline {
			headline = now
			notify("STATUS=" + headline)
		}
		if now := ordering(s); dropIn != "" && now != order {
			order = now
			if err := replace(dropIn, order); err != nil {
				log.Warn("cannot record the mounts that the service must start after", "file", dropIn, "error", err)
			}
		}
	}
	for ticks := time.Tick(interval); ctx.Err() == nil; {
		update()
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	update() // a backing may have been added just before a reboot
	notify(daemon.SdNotifyStopping)
}
