// Package fs is the storage of one vsdfs daemon: backings, and the volumes on them, each a POSIX
// file system that can be mounted through FUSE.
//
// It keeps configuration durable and data safe. Which names, paths and promises are acceptable is
// for its caller to decide. Start at [Open]; the file system itself is in internal/volume.
package fs
