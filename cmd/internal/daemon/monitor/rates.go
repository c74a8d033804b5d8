package monitor

import (
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// A volume is idle if no program needed a device, and programs waited for less than this part of the time.
const negligibleWait = 0.05

// VolumeSeries is the latest readings of a volume.
type VolumeSeries = Series[VolumeCounters, api.VolumeRates]

// BackingSeries is the latest readings of a backing.
type BackingSeries = Series[BackingCounters, api.BackingRates]

// Timing sums the durations of some events.
type Timing struct {
	Count uint64
	Sum   time.Duration
}

func (t Timing) meanSince(earlier Timing) float64 {
	return ratio(growth(t.Sum, earlier.Sum).Seconds(), float64(growth(t.Count, earlier.Count)))
}

// VolumeCounters is one reading of a volume.
type VolumeCounters struct {
	Reads, Writes, ReadBytes, WriteBytes uint64
	DeviceBytes                          uint64
	Asked, Waited, Calls, Throttled, Lag time.Duration // see qos.Usage
	ReferenceLatency                     time.Duration
	Latency, Wait                        Timing
	DeviceTime                           map[string]time.Duration // by backing
}

func (c VolumeCounters) since(earlier VolumeCounters, end time.Time, seconds float64) api.VolumeRates {
	rate := func(now, then uint64) float64 { return ratio(float64(growth(now, then)), seconds) }
	asked, backlogged := growth(c.Asked, earlier.Asked).Seconds(), growth(c.Waited, earlier.Waited).Seconds()
	if c.Latency.Count == earlier.Latency.Count && c.Asked-c.Calls == earlier.Asked-earlier.Calls && backlogged < negligibleWait*seconds {
		backlogged = 0
	}
	rates := api.VolumeRates{
		Time:                    end,
		Seconds:                 seconds,
		ReadsPerSecond:          rate(c.Reads, earlier.Reads),
		WritesPerSecond:         rate(c.Writes, earlier.Writes),
		ReadBytesPerSecond:      rate(c.ReadBytes, earlier.ReadBytes),
		WriteBytesPerSecond:     rate(c.WriteBytes, earlier.WriteBytes),
		DeviceRequestsPerSecond: rate(c.Latency.Count, earlier.Latency.Count),
		DeviceBytesPerSecond:    rate(c.DeviceBytes, earlier.DeviceBytes),
		Backlogged:              min(ratio(backlogged, seconds), 1),
		Attainment:              ratio(asked, backlogged),
		Throttled:               ratio(growth(c.Throttled, earlier.Throttled).Seconds(), backlogged),
		ReferenceLatencySeconds: Timing{c.Latency.Count, c.ReferenceLatency}.meanSince(Timing{earlier.Latency.Count, earlier.ReferenceLatency}),
		LatencySeconds:          c.Latency.meanSince(earlier.Latency),
		WaitSeconds:             c.Wait.meanSince(earlier.Wait),
		LagSeconds:              c.Lag.Seconds(),
	}
	for backing, total := range c.DeviceTime {
		if used := growth(total, earlier.DeviceTime[backing]); used > 0 {
			if rates.Load == nil {
				rates.Load = make(map[string]float64)
			}
			rates.Load[backing] = ratio(used.Seconds(), seconds)
		}
	}
	return rates
}

// BackingCounters is one reading of a backing.
type BackingCounters struct {
	Reads, Writes uint64
	Busy, Service time.Duration
}

func (c BackingCounters) since(earlier BackingCounters, end time.Time, seconds float64) api.BackingRates {
	reads, writes := float64(growth(c.Reads, earlier.Reads)), float64(growth(c.Writes, earlier.Writes))
	return api.BackingRates{
		Time:            end,
		Seconds:         seconds,
		Busy:            min(ratio(growth(c.Busy, earlier.Busy).Seconds(), seconds), 1),
		ReadsPerSecond:  ratio(reads, seconds),
		WritesPerSecond: ratio(writes, seconds),
		ServiceSeconds:  ratio(growth(c.Service, earlier.Service).Seconds(), reads+writes),
	}
}
