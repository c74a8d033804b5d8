// Package metrics exposes the daemon's state to Prometheus. Every figure is read
// from one snapshot at the time of the scrape, so serving I/O costs nothing extra
// and a deleted volume's series vanish with it.
package metrics
