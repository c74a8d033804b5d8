// Package device issues requests and times them, on a scratch file in a directory or on a simulated drive.
//
// The profiler, the fitness test and trace replay all drive a Device, so each is written once for both.
package device
