// Package server speaks FUSE for one volume.
//
// A mount's reader answers each request itself, which wakes no other thread; but before a
// request waits, it leaves its seat to a successor or a standby, so a slow request stalls no other.
// A watchdog does the same for a request that blocks unannounced. Start at reader.go, then crew.go.
//
// go-fuse's ProtocolServer decodes all requests but READ and WRITE, which transfer.go takes
// directly so that they allocate nothing.
package server
