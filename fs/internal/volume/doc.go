// Package volume is one tenant's file system. It knows nothing of FUSE: operations take inode
// numbers and return errnos, and permissions are for the kernel to check.
//
// Names and attributes change in memory and are committed in groups (commit.go). Data goes to
// one file on one backing, always in a turn from the scheduler: at once for reads and direct
// writes, later for buffered ones (writebehind.go). After a crash the data files are right about
// sizes, and the records are corrected from them (sweep.go).
//
// What is durable when:
//
//   - a data file is deleted only after the commit that condemns it (reap.go);
//   - a rename over a file is committed only after the new file's data is synced (commit.go);
//   - a move's new placement is committed only after the copy is synced (move.go).
//
// The lock order is: a turn, node.io, node.syncing, Volume.mu, node.mu, then any other. Nobody
// waits for a turn while holding one of these locks.
package volume
