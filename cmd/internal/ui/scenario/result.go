package scenario

import "github.com/vsdfs/vsdfs/qos/sim"

// A Result answers a scenario's question: it has either Runs and Matrix, or Mixes.
type Result struct {
	Title           string   `json:"title,omitempty"`
	Seconds         float64  `json:"seconds"`
	IntervalSeconds float64  `json:"interval_seconds,omitempty"`
	Backings        []string `json:"backings"`
	Runs            []Run    `json:"runs,omitempty"` // the dedicated one first
	Matrix          []Row    `json:"matrix,omitempty"`
	Mixes           []Mix    `json:"mixes,omitempty"`
}

// A Run is how the tenants fared under one scheduler.
type Run struct {
	Scheduler sim.Scheduler `json:"scheduler"`
	Tenants   []Tenant      `json:"tenants"`
}

// A Tenant gives the means over Count tenants that are alike.
type Tenant struct {
	Name           string  `json:"name"`
	Count          int     `json:"count"`
	Guaranteed     int     `json:"guaranteed"` // how many of them
	IOPS           float64 `json:"iops"`
	BytesPerSecond float64 `json:"bytes_per_second"`
	// OfReference is the slowest one's throughput over the dedicated one; 0 for best-effort.
	OfReference float64   `json:"of_reference"`
	MeanSeconds float64   `json:"mean_seconds"`
	P99Seconds  float64   `json:"p99_seconds"` // the worst one's
	Series      []float64 `json:"series"`      // IOPS in each interval
}

// A Row is one of Count tenants in the consumption matrix, by backing.
type Row struct {
	Name   string    `json:"name"`
	Home   string    `json:"home"`
	Ratios []float64 `json:"ratios"`
	Loads  []float64 `json:"loads"`
}

// A Mix is how many tenants the host holds in one proportion.
type Mix struct {
	Name       string   `json:"name"`
	Guaranteed int      `json:"guaranteed"` // admitted for the worst that they could do
	Fixed      Filling  `json:"fixed"`      // overcommitted, with nothing moving
	Moving     *Filling `json:"moving,omitempty"`
}

// A Filling is a host that holds no more.
type Filling struct {
	Tenants   int                       `json:"tenants"`
	Moves     int                       `json:"moves"`
	Placement map[string]map[string]int `json:"placement"` // by backing, then by tenant
}
