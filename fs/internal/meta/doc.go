// Package meta stores names, attributes, placement and configuration in one badger database.
//
// Every write is one synced transaction, so after a crash the database holds a prefix of each
// volume's changes. keys.go is the schema; [Journal] is how a volume's changes are grouped;
// history.go is how a database that has lost commits, or is an old copy, is found out.
package meta
