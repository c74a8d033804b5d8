// Package harness drives the built vsdfs binary from tests, as an operator would.
//
// A test package calls Main from TestMain. A test calls Start for a daemon of its
// own, then Volume for a mount. When the test ends, the harness checks that the
// daemon holds no stray descriptor, stops cleanly, logged no panic and no data
// race, left nothing mounted, and left a state that fsck finds clean.
//
// The daemon is a child process, because one that touches its own mount can
// deadlock. It is built with the tag "faults", and with the race detector if the
// tests are.
package harness
