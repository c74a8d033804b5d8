// Package units reads and prints sizes, durations and ratios the same way in
// every command and message.
package units
