// Package replay fits a trace's addresses into a scratch file and issues its requests there.
package replay
