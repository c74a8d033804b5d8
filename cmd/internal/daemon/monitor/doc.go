// Package monitor turns readings of cumulative counters into a short history of
// rates, and words the verdict on each volume's promise. It is handed the time
// and the readings, and holds no lock and no timer.
package monitor
