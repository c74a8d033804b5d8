// Package hostpath examines paths on the host for a process that serves mounts.
// Such a process can deadlock if it touches one of them, so nothing here looks at
// or below the places that it is told are closed.
package hostpath
