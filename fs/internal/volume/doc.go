// Package volume is one tenant's file system. It knows nothing of FUSE: operations take inode
// numbers and return errnos, and permissions are for the kernel to check.
//
// It joins these parts, each of which imports only those after it, and is handed the clock and timer that it goes by:
//
//	files        open files and their data files: read, write, fsync, garbage, recovery
//	move         copying a data file that is in use
//	writebehind  which dirty data is flushed when
//	names        the namespace: directories, attributes, the cache of inodes
//	commit       the change log and the committer
//	task         callers, waits and background work
//
// What is durable when:
//
//   - a data file is deleted only after the commit that calls it garbage (files/garbage.go);
//   - a rename over a file is committed only after the new file's data is synced (files/commits.go);
//   - a move's new placement is committed only after the copy is synced (files/move.go).
//
// Locks are taken in this order. The first two are held while waiting for a turn, and no other is.
//
//  1. site.deleting, which is held while waiting for commits too
//  2. Committer.writing
//  3. a turn on a device, then site.placing
//  4. File.io
//  5. a range of a move.Copy; or File.syncing, then Copy.syncing
//  6. the volume's lock, which is the Committer's own
//  7. the change log's, from the first change of an operation to its end
//  8. openFiles.mu
//  9. a Record's, which is also its Node's and its File's
//  10. any other
package volume
