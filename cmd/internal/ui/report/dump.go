package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

// staleAfter is several times the interval between dumps.
const staleAfter = 30 * time.Minute

func lastDump(backings []api.Backing, now time.Time) string {
	newest := slices.MaxFunc(backings, func(a, b api.Backing) int { return a.Dump.Time.Compare(b.Dump.Time) }).Dump
	if newest.Time.IsZero() {
		return "The metadata has not been dumped yet."
	}
	since := "nothing has changed since"
	if newest.LagSeconds > 0 {
		since = "later changes await the next dump"
	}
	return fmt.Sprintf("The metadata was dumped %s ago; %s.", now.Sub(newest.Time).Round(time.Second), since)
}

func dumpTroubles(backings []api.Backing) (troubles []string) {
	if len(backings) == 0 {
		return nil
	}
	for _, b := range backings {
		if b.Dump.Problem != "" {
			troubles = append(troubles, fmt.Sprintf("Backing %s has a problem: %s.", b.Name, b.Dump.Problem))
		}
	}
	freshest := slices.MinFunc(backings, func(a, b api.Backing) int { return cmp.Compare(a.Dump.LagSeconds, b.Dump.LagSeconds) })
	if lag := time.Duration(freshest.Dump.LagSeconds) * time.Second; lag > staleAfter {
		troubles = append(troubles, fmt.Sprintf("The metadata dumps are stale: the names and attributes of the last %s are only in the state folder. "+
			"To fix it, make some backing healthy and give it room.", lag))
	}
	return troubles
}
