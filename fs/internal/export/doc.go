// Package export writes a volume out as a plain tree, from a stopped daemon's database and backings.
//
// A tenant chose every name, link and mode in it. So each file is made by one exclusive call
// relative to its open directory, no path is ever resolved, and nobody else can enter the tree
// until its root gets its own owner and mode, last of all.
//
// Start at [Run]; walk.go is the order of work.
package export
