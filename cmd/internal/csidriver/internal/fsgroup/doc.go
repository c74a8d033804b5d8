// Package fsgroup gives a volume's files to a pod's fsGroup.
//
// It runs as root in a tree that a tenant may be changing. So it holds each file by
// a descriptor while it looks at it and changes it, follows no symbolic link, and
// opens no special file.
package fsgroup
