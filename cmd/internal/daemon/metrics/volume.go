package metrics

import (
	"strconv"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
)

var (
	volumeInfo       = describe("volume_info", "Always 1; the labels give the volume's settings.", "volume", "backing", "strict", "overcommit")
	volumeMounted    = describe("volume_mounted", "Whether the volume is mounted.", "volume")
	volumeGuaranteed = describe("volume_guaranteed", "Whether the volume is guaranteed on every backing that it uses.", "volume")
	volumeMissed     = describe("volume_promise_missed", "Whether the promise was missed, for this cause, over the last few seconds.", "volume", "cause")

	volumeBytes       = describe("volume_bytes_total", "Bytes that tenants' requests moved.", "volume", "op")
	volumeRequests    = describe("volume_requests_total", "Requests that tenants made.", "volume", "op")
	volumeDeviceBytes = describe("volume_device_bytes_total", "Bytes that reached a device.", "volume", "op")
	volumeTransfers   = describe("volume_device_requests_total", "Reads and writes that reached a device.", "volume", "op")
	volumeLatency     = describe("volume_latency_seconds_total", "Summed wait and service of the reads and writes that reached a device.", "volume")
	volumeReference   = describe("volume_reference_seconds_total", "Time that the work served would have taken on the reference.", "volume")
	volumeBacklogged  = describe("volume_backlogged_seconds_total", "Time with a request waiting or in service.", "volume")
	volumeForgiven    = describe("volume_forgiven_seconds_total", "Reference time that was owed and will not be made up.", "volume")
	volumeLag         = describe("volume_lag_seconds", "Wall clock minus reference clock.", "volume")
	volumeWaiting     = describe("volume_waiting_requests", "Requests waiting for a turn.", "volume")
	volumeWait        = describe("volume_wait_seconds", "Time that requests waited in the scheduler.", "volume")

	volumeUsed       = describe("volume_used_bytes", "Bytes counted against the quota.", "volume")
	volumeSize       = describe("volume_size_bytes", "The quota; absent without one.", "volume")
	volumeDirty      = describe("volume_dirty_bytes", "Bytes written but not yet flushed to a device.", "volume")
	volumeInodes     = describe("volume_inodes", "Inodes in use.", "volume")
	volumeInodeLimit = describe("volume_inode_limit", "The most inodes that the volume may have.", "volume")
	volumeLost       = describe("volume_lost_files", "Files whose data is gone, in whole or in part.", "volume")

	placedBytes      = describe("volume_backing_bytes", "Bytes of the volume on the backing.", "volume", "backing")
	placedShare      = describe("volume_share_ratio", "Share of the device's time that the promise needs in the worst case.", "volume", "backing")
	placedDeviceTime = describe("volume_device_seconds_total", "Device time that the volume used on the backing.", "volume", "backing")
)

func (s sink) volume(v daemon.VolumeState) {
	s.gauge(volumeInfo, 1, v.Name, v.Backing, strconv.FormatBool(v.Strict), strconv.FormatBool(v.Overcommit))
	s.flag(volumeMounted, v.Mounted, v.Name)
	s.flag(volumeGuaranteed, v.Guaranteed, v.Name)
	for _, cause := range api.Causes() {
		s.flag(volumeMissed, v.Promise.Cause == cause, v.Name, string(cause))
	}

	u := v.Counters.Usage
	for _, op := range ops {
		s.counter(volumeBytes, float64(v.Counters.Bytes[op]), v.Name, op.String())
		s.counter(volumeRequests, float64(v.Counters.Requests[op]), v.Name, op.String())
		s.counter(volumeDeviceBytes, float64(u.Bytes[op]), v.Name, op.String())
		s.counter(volumeTransfers, float64(u.Requests[op]), v.Name, op.String())
	}
	s.counter(volumeLatency, u.Latency.Seconds(), v.Name)
	s.counter(volumeReference, u.Reference.Seconds(), v.Name)
	s.counter(volumeBacklogged, u.Backlogged.Seconds(), v.Name)
	s.counter(volumeForgiven, u.Forgiven.Seconds(), v.Name)
	s.gauge(volumeLag, u.Lag.Seconds(), v.Name)
	s.gauge(volumeWaiting, float64(u.Waiting), v.Name)
	s.histogram(volumeWait, u.Wait, v.Name)

	s.gauge(volumeUsed, float64(v.UsedBytes), v.Name)
	if v.SizeBytes > 0 {
		s.gauge(volumeSize, float64(v.SizeBytes), v.Name)
	}
	s.gauge(volumeDirty, float64(v.DirtyBytes), v.Name)
	s.gauge(volumeInodes, float64(v.Inodes), v.Name)
	s.gauge(volumeInodeLimit, float64(v.InodeLimit), v.Name)
	s.gauge(volumeLost, float64(v.LostFiles), v.Name)

	for _, p := range v.Placements {
		s.gauge(placedBytes, float64(p.Bytes), v.Name, p.Backing)
		s.gauge(placedShare, p.Share, v.Name, p.Backing)
	}
	for backing, footprint := range v.Counters.Backings {
		s.counter(placedDeviceTime, footprint.DeviceTime.Seconds(), v.Name, backing)
	}
}
