//go:build !faults

// Package step labels the points at which tests may fail, stall or kill the daemon. Without the
// faults build tag, it does nothing.
package step

// Reach marks that the labelled step is next.
func Reach(string) error { return nil }
