package qos

import (
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// slotDepth is about as many requests as a slot keeps in flight on each actuator of a shared device.
const slotDepth = 4

// Share is the part of a backing that a volume with the given reference may need at worst: the
// largest ratio of backing time to reference time over the kinds of request. A device keeps the
// promise of volumes whose shares sum to 1 or less. A nil reference, best-effort, needs nothing.
func Share(reference, backing *learn.Model) float64 {
	if reference == nil {
		return 0
	}
	var worst float64
	for _, op := range []learn.Op{learn.Read, learn.Write} {
		for _, size := range []int64{4 << 10, 64 << 10, 1 << 20} {
			for _, depth := range []int{1, 32} {
				worst = max(worst,
					patternShare(reference, backing, op, size, false, depth),
					// Readahead and write-behind merge smaller sequential requests.
					patternShare(reference, backing, op, max(size, 64<<10), true, depth))
			}
		}
	}
	return worst
}

func patternShare(reference, backing *learn.Model, op learn.Op, size int64, sequential bool, depth int) float64 {
	traits := backing.Traits()
	ratio := func(backingDepth int) float64 {
		return float64(backing.Typical(op, size, sequential, backingDepth)) /
			float64(reference.Typical(op, size, sequential, depth))
	}
	if traits.Seeks {
		// The volume has the device to itself during a slot, and each slot begins with a seek.
		return ratio(min(depth, int(slotDepth*traits.Parallelism))) + float64(traits.Random[op])/float64(sched.SlotLength)
	}
	// On flash others use the lanes that it leaves free, but no sharing makes up for latency.
	if alone := ratio(depth); alone > 1 {
		return alone
	}
	return ratio(max(depth, traits.Depth))
}
