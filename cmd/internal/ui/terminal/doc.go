// Package terminal writes for people: tables and progress lines in which text
// that came from users cannot act on the terminal.
package terminal
