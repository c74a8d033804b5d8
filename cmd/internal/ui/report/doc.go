// Package report puts the daemon's state into words and tables for people.
package report
