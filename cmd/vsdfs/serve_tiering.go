package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/qos"
)

// tieringFlags adds the planner's settings to serve. Call the result once they are parsed.
func tieringFlags(cmd *cobra.Command) func() (qos.Policy, error) {
	policy := qos.DefaultPolicy()
	points := cmd.Flags().Float64("tiering-threshold", 100*policy.Threshold, "the `POINTS` by which a move must lower a volume's share or load")
	cmd.Flags().DurationVar(&policy.Patience, "tiering-patience", policy.Patience, "how long a file must be hot before it moves; a volume waits four times as long")
	cmd.Flags().Var((*units.Size)(&policy.DailyBytes), "tiering-budget", "the most that tiering moves in 24 hours; 0 moves nothing")
	return func() (qos.Policy, error) {
		switch policy.Threshold = *points / 100; {
		case !(*points >= 1 && *points <= 100):
			return policy, usagef("--tiering-threshold is in percentage points, from 1 to 100")
		case policy.Patience < time.Second || policy.Patience > 30*time.Minute:
			return policy, usagef("--tiering-patience must be from 1s to 30m")
		}
		return policy, nil
	}
}
