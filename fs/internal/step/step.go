//go:build !faults

package step

// Reach marks that the labelled step is next.
func Reach(string) error { return nil }
