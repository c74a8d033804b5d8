package sched

import (
	"fmt"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

var patterns = map[string]tenant{
	"random":          {size: 4 << 10},
	"stream":          {size: 64 << 10, sequential: true},
	"deep":            {size: 4 << 10, depth: 32},
	"bulk-writes":     {op: learn.Write, size: 1 << 20, sequential: true, depth: 8},
	"thinking-stream": {size: 256 << 10, sequential: true, think: 3 * time.Millisecond},
}

func promised(pattern, reference string) tenant {
	tn := patterns[pattern]
	tn.reference, tn.admission = reference, Admission{Guaranteed: true, Share: 0.5}
	return tn
}

func TestAGuaranteeHoldsBesideAnyNeighbour(t *testing.T) {
	t.Parallel()
	const reference = "hdd-5400"
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		for name := range patterns {
			mine := promised(name, reference)
			due := alone(t, reference, mine)
			for _, noise := range []string{"deep", "bulk-writes", "stream"} {
				// One neighbour only wants spare time; the other is owed more than the host has.
				for _, claim := range []string{"iops=5", "nvme"} {
					neighbour := patterns[noise]
					neighbour.reference = claim
					got := run(t, host, mine, neighbour)
					if ratio := got[0].iops / due; ratio < 0.95 {
						t.Errorf("%s on %s beside %s (%s): %.2f of its own drive", name, host, noise, claim, ratio)
					}
					if got[1].iops == 0 {
						t.Errorf("%s (%s) starved beside %s on %s", noise, claim, name, host)
					}
				}
			}
		}
	}
}

func TestAVolumeAloneGetsTheWholeHost(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd", "4xhdd-15k"} {
		for name := range patterns {
			tn := promised(name, "iops=10")
			if ratio := run(t, host, tn)[0].iops / alone(t, host, tn); ratio < 0.9 {
				t.Errorf("%s on %s: %.2f of the bare drive", name, host, ratio)
			}
		}
	}
}

func TestAStrictVolumeMatchesItsReference(t *testing.T) {
	t.Parallel()
	for _, pair := range [][2]string{{"sata-ssd", "nvme"}, {"hdd-5400", "hdd-15k"}, {"hdd-5400", "sata-ssd"}} {
		for name := range patterns {
			tn := promised(name, pair[0])
			tn.strict = true
			if ratio := run(t, pair[1], tn)[0].iops / alone(t, pair[0], tn); ratio < 0.85 || ratio > 1.3 {
				t.Errorf("%s, strict %s on %s: %.2f of its reference", name, pair[0], pair[1], ratio)
			}
		}
	}
}

func TestSpareTimeFollowsTheReferences(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		got := run(t, host, promised("deep", "iops=10"), promised("deep", "iops=30"))
		if ratio := got[1].iops / got[0].iops; ratio < 2.7 || ratio > 3.3 {
			t.Errorf("on %s, three times the reference gets %.2f times the service", host, ratio)
		}
	}
}

func TestSpareTimeIsNotHeldAgainstAVolume(t *testing.T) {
	t.Parallel()
	mine, late := promised("random", "hdd-5400"), promised("deep", "hdd-5400")
	late.from = runTime / 2
	if got := run(t, "hdd-15k", mine, late); got[0].longest > 2*SlotLength {
		t.Errorf("after 10 s on spare time it waited %v", got[0].longest)
	}
}

func TestIdlenessEarnsNoCredit(t *testing.T) {
	t.Parallel()
	tn := promised("random", "iops=100")
	tn.strict, tn.from = true, runTime/2
	if got := run(t, "hdd-15k", tn)[0].iops; got > 102 {
		t.Errorf("a volume held to 100 IOPS did %.0f after idling", got)
	}
}

func TestAGreedyVolumePaysForAnOverloadAlone(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		modest, greedy := patterns["random"], patterns["deep"]
		modest.reference, greedy.reference = "iops=50", "iops=10000000"
		got := run(t, host, modest, greedy)
		if got[0].iops < 49 || got[0].usage.Forgiven > 0 {
			t.Errorf("on %s the modest volume got %.0f of its 50 IOPS", host, got[0].iops)
		}
		if u := got[1].usage; u.Lag > maxDebt || u.Forgiven == 0 {
			t.Errorf("on %s the greedy volume lags by %v and was forgiven %v", host, u.Lag, u.Forgiven)
		}
	}
}

func TestBestEffortNeverStarves(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		got := run(t, host, promised("deep", "iops=10000000"), patterns["random"])
		if got[1].iops == 0 || got[1].longest > starvationLimit+2*SlotLength {
			t.Errorf("on %s: %.1f IOPS, waiting up to %v", host, got[1].iops, got[1].longest)
		}
	}
}

func TestBestEffortGetsAPartOfSpareTime(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		got := run(t, host, promised("deep", "iops=1"), patterns["deep"])
		if share := got[1].iops / (got[0].iops + got[1].iops); share < 0.15 || share > 0.35 {
			t.Errorf("on %s best-effort got %.2f of the device", host, share)
		}
	}
}

func TestAWithdrawnRequestIsNeverServed(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"hdd-15k", "sata-ssd"} {
		d, a := NewDevice(model(t, host).Traits()), NewAccount()
		q, requests := NewQueue(a), make([]Request, 3)
		for i := range requests {
			requests[i].Size, requests[i].Owner = 4096, i
			d.Submit(1, q, &requests[i])
		}
		d.Withdraw(2, &requests[1])
		var served []any
		for r, _ := d.Next(3); r != nil; r, _ = d.Next(3) {
			served = append(served, r.Owner)
			d.Done(3, r)
		}
		if u := UsageOf(a, 4); fmt.Sprint(served) != "[0 2]" || u.Waiting != 0 || a.outstanding != 0 {
			t.Errorf("on %s: served %v, with %d waiting and %d outstanding", host, served, u.Waiting, a.outstanding)
		}
	}
}
