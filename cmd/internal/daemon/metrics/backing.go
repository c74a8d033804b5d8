package metrics

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
)

func (s sink) backing(b daemon.BackingState) {
	s.with("device", b.Device).gauge("backing_info", 1, "Always 1; backings with the same device share its time.")
	for _, health := range api.Healths() {
		s.with("health", string(health)).flag("backing_health", b.Health == health, "1 for the condition that the backing is in.")
	}
	s.flag("backing_draining", b.Draining, "Whether the backing takes no new files.")
	s.counter("backing_errors_total", float64(b.Counters.Errors), "Operations that the backing failed.")

	for _, op := range ops {
		s.with("op", op.String()).histogram("backing_service_seconds", b.Counters.Service[op], "Time that requests spent on the device.")
	}
	s.counter("backing_busy_seconds_total", b.Counters.Busy.Seconds(), "Time during which the backing's device was serving.")
	s.gauge("backing_slowdown_ratio", b.Slowdown, "Observed service time over modelled service time.")
	s.gauge("backing_promised_ratio", b.Promised, "Share of the device's time that guarantees hold.")
	s.gauge("backing_demanded_ratio", b.Demanded, "Share of the device's time that all promises, guaranteed or not, need in the worst case.")

	s.gauge("backing_size_bytes", float64(b.TotalBytes), "Capacity of the backing.")
	s.gauge("backing_used_bytes", float64(b.UsedBytes), "Bytes that volumes hold on the backing.")
	s.gauge("backing_free_bytes", float64(b.FreeBytes), "Bytes that volumes can still put on the backing.")
	s.gauge("backing_files", float64(b.Files), "Files with data on the backing.")
	s.gauge("backing_set_aside_files", float64(b.SetAside), "Files in the backing's lost+found.")
	var taken float64
	if !b.Dump.Time.IsZero() {
		taken = float64(b.Dump.Time.UnixMilli()) / 1000
	}
	s.gauge("dump_last_success_timestamp_seconds", taken, "When the newest metadata dump on the backing was taken; 0 if it has none.")
	s.gauge("dump_lag_seconds", b.Dump.LagSeconds, "Age of the oldest change that the backing's newest metadata dump lacks; 0 if it lacks none.")
	s.counter("dump_failures_total", float64(b.Counters.Dump.Failures), "Metadata dumps that could not be written to the backing.")
}
