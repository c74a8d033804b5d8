package admission

import (
	"math"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

const (
	// slotDepth is about as many requests as a slot keeps in flight on each actuator of a shared device.
	slotDepth = 4
	// correctionStep is how far a backing's slowdown must move before shares follow it.
	correctionStep = 0.1
	// A request takes about this much of a core, and its data is copied at about this rate.
	requestCoreTime    = 25 * time.Microsecond
	coreBytesPerSecond = 2e9
)

// Share is the part of a backing that a volume with the given reference may need at worst: the
// largest ratio of backing time to reference time over the kinds of request, syncs too. A device keeps the
// promise of volumes whose shares sum to 1 or less. A nil reference, best-effort, needs nothing.
func Share(reference, backing *learn.Model) float64 {
	if reference == nil {
		return 0
	}
	worst := syncShare(reference, backing)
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

// syncShare is for a program that syncs each small write. Flash serves nobody else while it empties its cache.
func syncShare(reference, backing *learn.Model) float64 {
	write := func(m *learn.Model) time.Duration { return m.Typical(learn.Write, 4<<10, false, 1) }
	traits, owed := backing.Traits(), float64(write(reference)+reference.Traits().Sync)
	alone := float64(write(backing)+traits.Sync) / owed
	switch {
	case traits.Seeks:
		return alone + float64(traits.Random[learn.Write])/float64(sched.SlotLength)
	case alone > 1:
		return alone
	}
	return (float64(write(backing))/traits.Parallelism + float64(traits.Sync)) / owed
}

// Cores is how many of the host's cores a volume with the given reference may keep busy, in the daemon and
// in FUSE. A nil reference needs none.
func Cores(reference *learn.Model) (worst float64) {
	if reference == nil {
		return 0
	}
	for _, op := range []learn.Op{learn.Read, learn.Write} {
		for _, size := range []int64{4 << 10, 64 << 10, 1 << 20} {
			cost := requestCoreTime.Seconds() + float64(size)/coreBytesPerSecond
			worst = max(worst, cost/reference.Typical(op, size, size > 4<<10, 32).Seconds(), cost/reference.Typical(op, size, false, 32).Seconds())
		}
	}
	return worst
}

// Fits reports whether a device that has promised so much can promise share too.
func Fits(promised, share float64) bool {
	const rounding = 1e-9
	return share == 0 || promised+share <= 1+rounding
}

// NarrowlyMisses reports whether an unused backing is of the reference's own class, yet cannot
// guarantee it for every kind of request.
func NarrowlyMisses(reference, backing *learn.Model) bool {
	near := func(size int64, sequential bool) bool {
		return backing.Typical(learn.Read, size, sequential, 1) <= classSpread*reference.Typical(learn.Read, size, sequential, 1)
	}
	return !Fits(0, Share(reference, backing)) && near(4<<10, false) && near(1<<20, true)
}

// correction is the factor on a backing's shares. It follows the slowdown in
// steps, so that guarantees do not flicker, and only upward from the model: that
// today's requests are cheap says nothing of the worst case.
func correction(current, slowdown float64) float64 {
	switch {
	case slowdown < 1+correctionStep/2:
		return 1
	case math.Abs(slowdown/max(current, 1)-1) < correctionStep:
		return max(current, 1)
	}
	return slowdown
}
