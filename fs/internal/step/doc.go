// Package step labels the points at which tests may fail, stall or kill the daemon. Without the
// faults build tag, it does nothing.
package step
