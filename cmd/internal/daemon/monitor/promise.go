package monitor

import (
	"fmt"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/qos/verdict"
)

// Promise puts the verdict on v into words, with what would mend a missed
// promise. backings holds, by name, at least those that v uses.
func Promise(v api.Volume, backings map[string]api.Backing) api.Promise {
	if v.Reference == api.BestEffort {
		return api.Promise{Verdict: api.Unpromised}
	}
	e := verdict.Evidence{Seconds: v.Recent.Seconds, Backlogged: v.Recent.Backlogged, Throttled: v.Recent.Throttled, Attainment: v.Recent.Attainment}
	for _, p := range v.Placements {
		b := backings[p.Backing]
		e.Backings = append(e.Backings, verdict.Backing{
			Readable: b.Health.Serves(), Guaranteed: p.Guaranteed, Load: v.Recent.Load[p.Backing], Demanded: b.Demanded, Slowdown: b.Slowdown,
		})
	}
	found, i := verdict.Judge(e)
	b := backings[v.Placements[i].Backing]
	switch found {
	case verdict.Kept:
		return api.Promise{Verdict: api.Kept}
	case verdict.Idle:
		return api.Promise{Verdict: api.Idle}
	case verdict.BackingOffline:
		remedy := "check its disk and the kernel's log"
		if b.Health == api.Offline {
			remedy = "mount its disk at " + b.Dir
		}
		return missed(api.BackingOffline, fmt.Sprintf("backing %q is %s", b.Name, b.Health),
			remedy+"; the volume recovers when the backing does")
	case verdict.BackingSlow:
		return missed(api.BackingSlow,
			fmt.Sprintf("backing %q is %.1f times slower than its model", b.Name, b.Slowdown),
			"check the disk's health and stop other programs that use it, or move volumes to another backing")
	case verdict.CacheFull:
		return missed(api.CacheFull,
			fmt.Sprintf("it has more unsynced writes than backing %q can take in two seconds; the cache of a disk of its own would hold more", b.Name),
			"none is needed for a burst; if it goes on, move the volume to a faster backing")
	case verdict.Overcommitted:
		return overcommitted(v, v.Placements[i], b)
	}
	return missed(api.HostBusy,
		fmt.Sprintf("it is guaranteed and backing %q runs as modelled, so the time is lost elsewhere on the host", b.Name),
		"look for a shortage of CPU or memory, or for other programs using the disk; very many small calls are slower through FUSE on any host")
}

func missed(cause api.Cause, reason, remedy string) api.Promise {
	return api.Promise{Verdict: api.Missed, Cause: cause, Reason: reason, Remedy: remedy}
}

func overcommitted(v api.Volume, p api.Placement, b api.Backing) api.Promise {
	if p.Share > 1 {
		return missed(api.Overcommitted,
			fmt.Sprintf("it is overcommitted: its reference %s alone needs up to %s of backing %q",
				v.Reference, units.Percent(p.Share), b.Name),
			fmt.Sprintf("move it to a faster backing, or choose a slower reference with 'vsdfs volume set %s --reference MODEL'", v.Name))
	}
	if b.Demanded <= 1 {
		return missed(api.Overcommitted, "it is overcommitted: the host has too few cores for its reference and its neighbours'",
			"give it or a neighbour a slower reference with 'vsdfs volume set'")
	}
	return missed(api.Overcommitted,
		fmt.Sprintf("it is overcommitted and yields first: the volumes on backing %q need up to %s of its time",
			b.Name, units.Percent(b.Demanded)),
		"move it or a neighbour to another backing, or give one of them a slower reference with 'vsdfs volume set'")
}
