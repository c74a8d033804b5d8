// Package daemon is the control plane: it checks what operators ask for, decides
// who is guaranteed, applies it to the file system, and watches the result.
// Start at daemon.go; routes.go lists the calls.
//
// A request is checked in full before anything is changed, and a change that
// fails half-way is undone. The daemon never touches a path on one of its own
// mounts, which could deadlock: every path from a client goes through paths.go.
package daemon
