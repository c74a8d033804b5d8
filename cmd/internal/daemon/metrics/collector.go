package metrics

import (
	"runtime"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/vsdfs/vsdfs/cmd/internal/daemon"
	"github.com/vsdfs/vsdfs/cmd/internal/version"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

var ops = []learn.Op{learn.Read, learn.Write}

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
	s, out := d.Snapshot(), sink{metrics: metrics}
	out.with("version", version.String()).with("goversion", runtime.Version()).gauge("build_info", 1, "Always 1; the labels name the build.")
	out.flag("ready", s.NotReady == "", "Whether every volume that should be mounted is.")
	out.flag("state_healthy", s.Problem == "", "Whether the disk of the state folder takes writes.")
	for _, v := range s.Volumes {
		out.with("volume", v.Name).volume(v)
	}
	for _, b := range s.Backings {
		out.with("backing", b.Name).backing(b)
	}
	out.tiering(d.RecentMatrix(), d.TieringStatus())
}

// A sink sends metrics that all have the same labels.
type sink struct {
	metrics        chan<- prometheus.Metric
	labels, values []string
}

// with returns a sink that has one more label.
func (s sink) with(label, value string) sink {
	return sink{s.metrics, append(slices.Clip(s.labels), label), append(slices.Clip(s.values), value)}
}

func (s sink) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("vsdfs_"+name, help, s.labels, nil)
}

func (s sink) gauge(name string, value float64, help string) {
	s.metrics <- prometheus.MustNewConstMetric(s.describe(name, help), prometheus.GaugeValue, value, s.values...)
}

func (s sink) counter(name string, value float64, help string) {
	s.metrics <- prometheus.MustNewConstMetric(s.describe(name, help), prometheus.CounterValue, value, s.values...)
}

func (s sink) flag(name string, on bool, help string) {
	var value float64
	if on {
		value = 1
	}
	s.gauge(name, value, help)
}

func (s sink) histogram(name string, h qos.Histogram, help string) {
	buckets := make(map[float64]uint64)
	for bound, count := range h.Buckets() {
		buckets[bound.Seconds()] = count
	}
	s.metrics <- prometheus.MustNewConstHistogram(s.describe(name, help), h.Count(), h.Sum.Seconds(), buckets, s.values...)
}
