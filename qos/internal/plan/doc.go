// Package plan decides where data should live. It reads no clock and touches no file: every call is
// handed the time and what was observed, so the daemon and the simulator run the same code.
//
// Start at [Planner.Plan]. matrix.go prices each volume on each backing, volumes.go moves whole
// volumes by those prices, and promote.go and demote.go move single files by their heat.
//
// Every move obeys the same rules. The promise can be kept at its target (room.go). The device
// time already lost exceeds what the copy costs, so a one-off scan moves nothing. What has just
// moved stays put, and all moves together stay within a daily budget (budget.go).
package plan
