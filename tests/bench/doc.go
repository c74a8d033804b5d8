// Package bench measures the built binary through real mounts, beside mergerfs and a bare
// directory. `make bench` runs it; docs/performance.md gives the method and the figures.
package bench
