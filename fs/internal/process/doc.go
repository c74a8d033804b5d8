// Package process asks /proc what a FUSE request does not say about the thread that made it. A
// thread that cannot be seen there has no rights, and is not dying.
package process
