package api

import "time"

// BackingSpec asks for a new backing. With neither Model nor Emulate, Dir is profiled.
type BackingSpec struct {
	Name           string  `json:"name"`
	Dir            string  `json:"dir"` // absolute
	Model          *Model  `json:"model,omitempty"`
	Emulate        string  `json:"emulate,omitempty"`
	SizeBytes      int64   `json:"size_bytes,omitempty"`      // 0: all of its file system
	ProfileSeconds float64 `json:"profile_seconds,omitempty"` // 0: the default
}

// Backing is a backing's configuration and present state.
type Backing struct {
	Name     string `json:"name"`
	Dir      string `json:"dir"`
	Model    string `json:"model"`
	Emulate  string `json:"emulate,omitempty"`
	Device   string `json:"device"` // equal for backings that share a device's time
	Draining bool   `json:"draining"`
	Volatile bool   `json:"volatile"` // a reboot empties it

	Health  Health `json:"health"`
	Problem string `json:"problem,omitempty"`

	SizeBytes  int64 `json:"size_bytes"` // the configured limit, or 0
	TotalBytes int64 `json:"total_bytes"`
	UsedBytes  int64 `json:"used_bytes"`
	FreeBytes  int64 `json:"free_bytes"`
	Files      int64 `json:"files"`
	SetAside   int64 `json:"set_aside_files"` // in its lost+found

	Promised float64      `json:"promised"` // share of the device's time held by guarantees
	Demanded float64      `json:"demanded"` // the same, with overcommitted volumes
	Slowdown float64      `json:"slowdown"` // observed time over modelled time
	Recent   BackingRates `json:"recent"`

	Dump Dump `json:"dump"`
}

// Dump says how fresh the copy of the metadata on a backing is.
type Dump struct {
	Time       time.Time `json:"time,omitzero"`
	LagSeconds float64   `json:"lag_seconds"`       // the age of the oldest change that it lacks
	Problem    string    `json:"problem,omitempty"` // why the last attempt failed
}

// Health is the condition of a backing.
type Health string

// The conditions of a backing.
const (
	Healthy  Health = "ok"
	Full     Health = "full"
	ReadOnly Health = "read-only"
	Failing  Health = "failing"
	Hung     Health = "hung"
	Offline  Health = "offline"
)

// Healths lists every Health.
func Healths() []Health {
	return []Health{Healthy, Full, ReadOnly, Failing, Hung, Offline}
}

// Serves reports whether a backing in this condition can be read.
func (h Health) Serves() bool {
	return h == Healthy || h == Full || h == ReadOnly
}

// Room says what is left for one more volume with some reference.
type Room struct {
	Fits      bool          `json:"fits"`       // some backing could guarantee it
	FreeBytes int64         `json:"free_bytes"` // the most that any such backing has
	Backings  []BackingRoom `json:"backings"`   // those that take new volumes
}

// BackingRoom is what one backing has left.
type BackingRoom struct {
	Backing   string  `json:"backing"`
	Share     float64 `json:"share"`      // of the device's time, that the reference would take
	FreeShare float64 `json:"free_share"` // of the device's time, not yet promised
	Fits      bool    `json:"fits"`
	FreeBytes int64   `json:"free_bytes"` // less what its volumes' quotas may still take
}
