// Package tests drives the built vsdfs binary through its commands, real mounts
// and real programs. A test that lacks a program, or the right to mount, skips;
// with CI=true it fails. See package harness for how to write one.
package tests
