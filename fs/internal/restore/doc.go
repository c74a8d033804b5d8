// Package restore rebuilds a state folder from the newest sound dump on its backings.
//
// find.go chooses the dump. [Run] loads it, skips every number that may have been handed out since,
// and has package check bring it in line with the data files.
package restore
