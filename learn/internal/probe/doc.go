// Package probe measures a device for a model: single requests, syncs, then deep queues.
//
// It works in short bursts that take turns, so that a spell of noise spoils a few
// bursts of every kind, which can be told from the rest and dropped. Start at Prober.
package probe
