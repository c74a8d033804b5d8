// Package web is the daemon's read-only HTTP listener.
package web
