// Package csidriver serves the Container Storage Interface for one node, as a
// client of that node's daemon. Start at driver.go.
//
// It stores nothing: volumes are the daemon's, marked by a label, and what is
// published is read from the kernel's mount table. So it may be killed at any
// moment, and any call repeated.
//
// The daemon mounts a volume in a private folder at its first publication, and
// keeps it there until it is deleted. Each target is a bind mount of that one
// FUSE connection. Only publishing asks anything of a mount, under the volume's
// lock, so a mount that hangs holds one thread and no other volume.
package csidriver
