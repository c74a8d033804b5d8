package monitor

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
)

const (
	// A promise is missed when attainment is under keptAttainment and the time lost is more than
	// waiting out a few neighbours' slots can explain.
	keptAttainment     = 0.95
	toleratedShortfall = 0.3 // seconds
	// notableSlowdown is more than a model's own error.
	notableSlowdown = 1.2
)

// Judge says whether v is getting its promise and, if not, why and what would
// mend it. backings holds, by name, at least those that v uses.
func Judge(v api.Volume, backings map[string]api.Backing) api.Promise {
	if v.Reference == api.BestEffort {
		return api.Promise{Verdict: api.Unpromised}
	}
	for _, p := range v.Placements {
		if b := backings[p.Backing]; !b.Health.Serves() {
			return offline(b)
		}
	}
	shortfall := v.Recent.Seconds * v.Recent.Backlogged * (1 - v.Recent.Attainment)
	switch {
	case v.Recent.Backlogged == 0:
		return api.Promise{Verdict: api.Idle}
	case v.Recent.Attainment >= keptAttainment || shortfall <= toleratedShortfall:
		return api.Promise{Verdict: api.Kept}
	}

	// Only a backing that the volume is using can be holding it up.
	p := slices.MaxFunc(v.Placements, func(a, b api.Placement) int {
		return cmp.Compare(v.Recent.Load[a.Backing], v.Recent.Load[b.Backing])
	})
	b := backings[p.Backing]
	switch slowed := b.Slowdown >= notableSlowdown; {
	case slowed && (p.Guaranteed || b.Demanded <= b.Slowdown): // at its modelled speed all would fit
		return slow(b)
	case !p.Guaranteed:
		return overcommitted(v, p, b)
	}
	return missed(api.HostBusy,
		fmt.Sprintf("it is guaranteed and backing %q runs as modelled, so the time is lost elsewhere on the host", b.Name),
		"look for a shortage of CPU or memory, or for other programs using the disk")
}

func missed(cause api.Cause, reason, remedy string) api.Promise {
	return api.Promise{Verdict: api.Missed, Cause: cause, Reason: reason, Remedy: remedy}
}

func offline(b api.Backing) api.Promise {
	remedy := "check its disk and the kernel's log"
	if b.Health == api.Offline {
		remedy = "mount its disk at " + b.Dir
	}
	return missed(api.BackingOffline, fmt.Sprintf("backing %q is %s", b.Name, b.Health),
		remedy+"; the volume recovers when the backing does")
}

func slow(b api.Backing) api.Promise {
	return missed(api.BackingSlow,
		fmt.Sprintf("backing %q is %.1f times slower than its model", b.Name, b.Slowdown),
		"check the disk's health and stop other programs that use it, or move volumes to another backing")
}

func overcommitted(v api.Volume, p api.Placement, b api.Backing) api.Promise {
	if p.Share > 1 {
		return missed(api.Overcommitted,
			fmt.Sprintf("it is overcommitted: its reference %s alone needs up to %s of backing %q",
				v.Reference, units.Percent(p.Share), b.Name),
			fmt.Sprintf("move it to a faster backing, or choose a slower reference with 'vsdfs volume set %s --reference MODEL'", v.Name))
	}
	return missed(api.Overcommitted,
		fmt.Sprintf("it is overcommitted and yields first: the volumes on backing %q need up to %s of its time",
			b.Name, units.Percent(b.Demanded)),
		"move it or a neighbour to another backing, or give one of them a slower reference with 'vsdfs volume set'")
}
