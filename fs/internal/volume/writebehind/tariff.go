package writebehind

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/learn"
)

const (
	// dirtyBudget is the backing time that a site's unflushed data may stand for. It is kept low
	// because the kernel flushes whatever is dirty, unscheduled, about twice a minute.
	dirtyBudget = 2 * time.Second
	// The budget is also spent by these, whichever comes first.
	maxDirtyBytes    = 256 << 20
	maxDirtyRanges   = 16 << 10
	maxStrictBacklog = 5 * time.Second // of reference time
	// On a shared disk, scattered ranges weigh sharedWeight times as much. The kernel may write them back one
	// at a time between the neighbours' requests, each of which then needs a seek too.
	sharedWeight = 4
	sharedEvery  = 8 // writes, at which that is looked into
	// flushAge is how long data may wait to be overwritten, merged or deleted.
	flushAge = 3 * time.Second
	// Residue is so little dirty data that a sync can flush it within its own turn.
	Residue = 20 * time.Millisecond
)

// A Tariff prices dirty data in shares of dirtyBudget.
type Tariff struct {
	perByte           float64
	perRange, perFile time.Duration // a range at the start of a file follows the file before it
}

// TariffOf gives the time that a device would take.
func TariffOf(t learn.Traits) Tariff { return scaledTariff(t, dirtyBudget) }

func scaledTariff(t learn.Traits, budget time.Duration) Tariff {
	scale := float64(dirtyBudget) / float64(budget)
	return Tariff{
		perByte:  scale * float64(time.Second) / t.BytesPerSecond[learn.Write],
		perRange: time.Duration(scale * float64(t.Random[learn.Write])),
		perFile:  time.Duration(scale * float64(t.Sequential[learn.Write])),
	}
}

func (t Tariff) atLeast(u Tariff) Tariff {
	return Tariff{max(t.perByte, u.perByte), max(t.perRange, u.perRange), max(t.perFile, u.perFile)}
}

// Price is what it would cost to flush a set.
func (t Tariff) Price(set *extent.Set) time.Duration {
	ranges := set.Ranges()
	cost := time.Duration(t.perByte*float64(set.Bytes())) + time.Duration(len(ranges))*t.perRange
	if len(ranges) > 0 && ranges[0].Start == 0 {
		cost += t.perFile - t.perRange
	}
	return cost
}
