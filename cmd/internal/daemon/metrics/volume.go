package metrics

import (
	"strconv"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
)

func (s sink) volume(v daemon.VolumeState) {
	s.with("backing", v.Backing).with("strict", strconv.FormatBool(v.Strict)).with("overcommit", strconv.FormatBool(v.Overcommit)).gauge("volume_info", 1, "Always 1; the labels give the volume's settings.")
	s.flag("volume_mounted", v.Mounted, "Whether the volume is mounted.")
	s.flag("volume_guaranteed", v.Guaranteed, "Whether the volume is guaranteed on every backing that it uses.")
	for _, cause := range api.Causes() {
		s.with("cause", string(cause)).flag("volume_promise_missed", v.Promise.Cause == cause, "Whether the promise was missed, for this cause, over the last few seconds.")
	}

	u := v.Counters.Usage
	for _, op := range ops {
		s.with("op", op.String()).counter("volume_bytes_total", float64(v.Counters.Bytes[op]), "Bytes that tenants' requests moved.")
		s.with("op", op.String()).counter("volume_requests_total", float64(v.Counters.Requests[op]), "Requests that tenants made.")
		s.with("op", op.String()).counter("volume_device_bytes_total", float64(u.Bytes[op]), "Bytes that reached a device.")
		s.with("op", op.String()).counter("volume_device_requests_total", float64(u.Requests[op]), "Reads and writes that reached a device.")
	}
	s.counter("volume_latency_seconds_total", u.Latency.Seconds(), "Summed wait and service of the reads and writes that reached a device.")
	s.counter("volume_reference_latency_seconds_total", u.ReferenceLatency.Seconds(), "The same for those reads and writes on the reference.")
	s.counter("volume_reference_seconds_total", u.Asked.Seconds(), "Time that the work which programs waited for would have taken on the reference.")
	s.counter("volume_backlogged_seconds_total", u.Waited.Seconds(), "Time for which a program waited for the volume.")
	s.counter("volume_throttled_seconds_total", u.Throttled.Seconds(), "Time for which a writer waited for room in the cache.")
	s.counter("volume_forgiven_seconds_total", u.Forgiven.Seconds(), "Reference time that was owed and will not be made up.")
	s.gauge("volume_lag_seconds", u.Lag.Seconds(), "Wall clock minus reference clock.")
	s.gauge("volume_waiting_requests", float64(u.Waiting), "Requests waiting for a turn.")
	s.histogram("volume_wait_seconds", u.Wait, "Time that requests waited in the scheduler.")

	s.gauge("volume_used_bytes", float64(v.UsedBytes), "Bytes counted against the quota.")
	if v.SizeBytes > 0 {
		s.gauge("volume_size_bytes", float64(v.SizeBytes), "The quota; absent without one.")
	}
	s.gauge("volume_dirty_bytes", float64(v.DirtyBytes), "Bytes written but not yet flushed to a device.")
	s.gauge("volume_inodes", float64(v.Inodes), "Inodes in use.")
	s.gauge("volume_inode_limit", float64(v.InodeLimit), "The most inodes that the volume may have.")
	s.gauge("volume_lost_files", float64(v.LostFiles), "Files whose data is gone, in whole or in part.")

	for _, p := range v.Placements {
		s.with("backing", p.Backing).gauge("volume_backing_bytes", float64(p.Bytes), "Bytes of the volume on the backing.")
		s.with("backing", p.Backing).gauge("volume_share_ratio", p.Share, "Share of the device's time that the promise needs in the worst case.")
	}
	for backing, footprint := range v.Counters.Backings {
		s.with("backing", backing).counter("volume_device_seconds_total", footprint.DeviceTime.Seconds(), "Device time that the volume used on the backing.")
	}
}
