// Package api is the daemon's control protocol: its types, its errors and a
// client. The protocol is HTTP and JSON over a Unix socket in the state folder,
// open to the daemon's own user and to root.
//
// The package imports nothing else of vsdfs, so a client links no file system
// and no database.
package api
