package metrics

import (
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

var ops = []learn.Op{learn.Read, learn.Write}

var (
	buildInfo    = describe("build_info", "Always 1; the labels name the build.", "version", "goversion")
	ready        = describe("ready", "Whether every volume that should be mounted is.")
	stateHealthy = describe("state_healthy", "Whether the disk of the state folder takes writes.")
)

// NewRegistry gathers the daemon's metrics, and those of Go and of the process.
func NewRegistry(d *daemon.Daemon) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{d},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return registry
}

type collector struct{ *daemon.Daemon }

// Describe sends nothing, since the series come and go with volumes and backings.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (d collector) Collect(metrics chan<- prometheus.Metric) {
	s, out := d.Snapshot(), sink(metrics)
	out.gauge(buildInfo, 1, version.String(), runtime.Version())
	out.flag(ready, s.NotReady == "")
	out.flag(stateHealthy, s.Problem == "")
	for _, v := range s.Volumes {
		out.volume(v)
	}
	for _, b := range s.Backings {
		out.backing(b)
	}
	out.tiering(d.RecentMatrix(), d.TieringStatus())
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("vsdfs_"+name, help, labels, nil)
}

type sink chan<- prometheus.Metric

func (s sink) gauge(d *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
}

func (s sink) counter(d *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, value, labels...)
}

func (s sink) flag(d *prometheus.Desc, on bool, labels ...string) {
	var value float64
	if on {
		value = 1
	}
	s.gauge(d, value, labels...)
}

func (s sink) histogram(d *prometheus.Desc, h qos.Histogram, labels ...string) {
	buckets := make(map[float64]uint64)
	for bound, count := range h.Buckets() {
		buckets[bound.Seconds()] = count
	}
	s <- prometheus.MustNewConstHistogram(d, h.Count(), h.Sum.Seconds(), buckets, labels...)
}
