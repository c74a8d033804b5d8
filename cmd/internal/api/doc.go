// Package api is the daemon's control protocol: its calls, types and errors, and
// a client. Start at calls.go.
//
// A call is an HTTP POST of one JSON value over a Unix socket in the state
// folder, open to the daemon's own user and to root. The answer is a series of
// JSON Events: any number of progress reports, then a result or an error.
// Closing the connection cancels the work.
//
// The package imports nothing else of vsdfs, so a client links no file system
// and no database.
package api
