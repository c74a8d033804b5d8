// Package manual reads the README and the pages under docs/ for the tests that keep them true.
//
// A block fenced as sh is run. One fenced as console is only shown: its lines that start with
// "$ " are commands, and the rest is their output.
package manual
