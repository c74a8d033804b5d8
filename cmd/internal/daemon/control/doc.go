// Package control is the server's side of package api: the private socket, the
// check of each caller, and the framing of answers. It knows nothing of what the
// calls do.
package control
