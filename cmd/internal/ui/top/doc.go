// Package top shows the daemon's status on a terminal, and keeps it current.
// frame.go lays out one screen as a plain function of the status; watch.go owns the terminal.
package top
