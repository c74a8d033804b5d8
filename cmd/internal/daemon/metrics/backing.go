package metrics

import (
	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
)

var (
	backingInfo     = describe("backing_info", "Always 1; backings with the same device share its time.", "backing", "device")
	backingHealth   = describe("backing_health", "1 for the condition that the backing is in.", "backing", "health")
	backingDraining = describe("backing_draining", "Whether the backing takes no new files.", "backing")
	backingErrors   = describe("backing_errors_total", "Operations that the backing failed.", "backing")

	backingService  = describe("backing_service_seconds", "Time that requests spent on the device.", "backing", "op")
	backingBusy     = describe("backing_busy_seconds_total", "Time during which the backing's device was serving.", "backing")
	backingSlowdown = describe("backing_slowdown_ratio", "Observed service time over modelled service time.", "backing")
	backingPromised = describe("backing_promised_ratio", "Share of the device's time that guarantees hold.", "backing")
	backingDemanded = describe("backing_demanded_ratio", "Share of the device's time that all promises, guaranteed or not, need in the worst case.", "backing")

	backingSize     = describe("backing_size_bytes", "Capacity of the backing.", "backing")
	backingUsed     = describe("backing_used_bytes", "Bytes that volumes hold on the backing.", "backing")
	backingFree     = describe("backing_free_bytes", "Bytes that volumes can still put on the backing.", "backing")
	backingFiles    = describe("backing_files", "Files with data on the backing.", "backing")
	backingSetAside = describe("backing_set_aside_files", "Files in the backing's lost+found.", "backing")
)

func (s sink) backing(b daemon.BackingState) {
	s.gauge(backingInfo, 1, b.Name, b.Device)
	for _, health := range api.Healths() {
		s.flag(backingHealth, b.Health == health, b.Name, string(health))
	}
	s.flag(backingDraining, b.Draining, b.Name)
	s.counter(backingErrors, float64(b.Counters.Errors), b.Name)

	for _, op := range ops {
		s.histogram(backingService, b.Counters.Service[op], b.Name, op.String())
	}
	s.counter(backingBusy, b.Counters.Busy.Seconds(), b.Name)
	s.gauge(backingSlowdown, b.Slowdown, b.Name)
	s.gauge(backingPromised, b.Promised, b.Name)
	s.gauge(backingDemanded, b.Demanded, b.Name)

	s.gauge(backingSize, float64(b.TotalBytes), b.Name)
	s.gauge(backingUsed, float64(b.UsedBytes), b.Name)
	s.gauge(backingFree, float64(b.FreeBytes), b.Name)
	s.gauge(backingFiles, float64(b.Files), b.Name)
	s.gauge(backingSetAside, float64(b.SetAside), b.Name)
	s.dump(b)
}
