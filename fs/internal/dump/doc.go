// Package dump copies the database to the backings, so that the loss of the state folder loses
// no data and few names.
//
// file.go is the format. A [Keeper] decides when one backing gets a dump, and draft.go writes it
// there in time that no promise needs.
package dump
