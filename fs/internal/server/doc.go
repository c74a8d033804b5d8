// Package server speaks FUSE for one volume.
//
// A worker that reads a request answers it itself, which wakes no other thread. Before a request waits,
// its worker lets another do the reading, so a slow request stalls no other. A watchdog does the same
// for a request that blocks unannounced. Start at reader.go, then pool.go.
//
// go-fuse's ProtocolServer decodes all requests but READ and WRITE, which transfer.go takes
// directly so that they allocate nothing.
package server
