// Package scenario reads the simulator's YAML files, runs them, and puts the results into tables and
// plots. Start at [Load], then [Scenario.Run].
package scenario
