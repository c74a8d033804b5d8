// Package testdisk makes file systems that a test may fill, freeze, unplug and cut the power of.
// It needs root. Every such call first checks that the path is still the mount that it made.
package testdisk
