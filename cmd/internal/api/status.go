package api

import "time"

// Status is the whole state of the daemon.
type Status struct {
	Version  string    `json:"version"`
	PID      int       `json:"pid"`
	State    string    `json:"state"`
	Listen   string    `json:"listen,omitempty"` // the address of /metrics
	Started  time.Time `json:"started"`
	Ready    bool      `json:"ready"`               // every volume that should be mounted is
	NotReady string    `json:"not_ready,omitempty"` // why not
	Problem  string    `json:"problem,omitempty"`   // trouble with the state disk
	Backings []Backing `json:"backings"`
	Volumes  []Volume  `json:"volumes"`
	Moves    []Move    `json:"moves"` // those under way and the last few others, newest first
}

// History holds the last few minutes of rates, by name and oldest first.
type History struct {
	Volumes  map[string][]VolumeRates  `json:"volumes"`
	Backings map[string][]BackingRates `json:"backings"`
}

// VolumeRates describes a volume over the Seconds that ended at Time.
type VolumeRates struct {
	Time    time.Time `json:"time"`
	Seconds float64   `json:"seconds"`

	// What tenants' requests moved.
	ReadsPerSecond      float64 `json:"reads_per_second"`
	WritesPerSecond     float64 `json:"writes_per_second"`
	ReadBytesPerSecond  float64 `json:"read_bytes_per_second"`
	WriteBytesPerSecond float64 `json:"write_bytes_per_second"`

	// What reached a device.
	DeviceRequestsPerSecond float64 `json:"device_requests_per_second"`
	DeviceBytesPerSecond    float64 `json:"device_bytes_per_second"`
	Backlogged              float64 `json:"backlogged"`                // share of the time for which a program waited for the volume
	Throttled               float64 `json:"throttled"`                 // share of that for which a writer's cache was full
	Attainment              float64 `json:"attainment"`                // the reference's time for what it waited for, over that time; 0 when idle
	LatencySeconds          float64 `json:"latency_seconds"`           // mean
	ReferenceLatencySeconds float64 `json:"reference_latency_seconds"` // mean, of the same requests on the reference
	WaitSeconds             float64 `json:"wait_seconds"`              // mean, in the scheduler
	LagSeconds              float64 `json:"lag_seconds"`               // at Time

	Load map[string]float64 `json:"load,omitempty"` // by backing: the share of its time that was used
}

// ReferenceBytesPerSecond is how fast the reference would have served the same work, or 0 if there was none.
func (r VolumeRates) ReferenceBytesPerSecond() float64 {
	if r.Attainment > 0 {
		return r.DeviceBytesPerSecond / r.Attainment
	}
	return 0
}

// BackingRates describes a backing over the Seconds that ended at Time.
type BackingRates struct {
	Time    time.Time `json:"time"`
	Seconds float64   `json:"seconds"`

	Busy            float64 `json:"busy"` // share of the time that its device was serving
	ReadsPerSecond  float64 `json:"reads_per_second"`
	WritesPerSecond float64 `json:"writes_per_second"`
	ServiceSeconds  float64 `json:"service_seconds"` // mean
}
