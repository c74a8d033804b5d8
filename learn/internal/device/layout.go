package device

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

const (
	island     = 1 << 20
	maxIslands = 1024 // in the run, and again outside it: together more than a drive's cache holds
)

// A Layout says which parts of a device can be read: one run from address 0, and islands beyond it.
// It hands out requests of up to 1 MiB that stay inside them.
type Layout struct {
	Span    int64
	run     int64
	islands []int64 // sorted, the run's own among them; nil if every address can be read
	cursor  int64
}

// Lay writes as much of a layout as fits in budget.
func Lay(ctx context.Context, d Device, budget time.Duration, random *rand.Rand) (*Layout, error) {
	l := &Layout{Span: d.Span() / island * island}
	if !d.Blank() {
		l.run = l.Span
		return l, nil
	}
	start := d.Now()
	write := func(address int64) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		if i, found := slices.BinarySearch(l.islands, address); !found {
			l.islands = slices.Insert(l.islands, i, address)
			return d.Do(blockio.Request{Op: blockio.Write, Address: address, Size: island})
		}
		return nil
	}
	for ; l.run < 2*island || l.run < min(l.Span/2, maxIslands*island) && d.Now()-start < budget*2/5; l.run += island {
		if err := write(l.run); err != nil {
			return nil, err
		}
	}
	// The golden ratio spreads any number of islands evenly; squaring crowds them
	// towards the start, so that there are short distances as well as long ones.
	u := random.Float64()
	for n := 0; n < 2 || n < maxIslands && d.Now()-start < budget; n++ {
		if u += 0.6180339887; u >= 1 {
			u--
		}
		if err := write(l.run + int64(u*u*float64(l.Span-l.run))/island*island); err != nil {
			return nil, err
		}
	}
	return l, d.Sync(false)
}

// Random returns a request at a place drawn from the first window bytes, as evenly as the islands allow.
func (l *Layout) Random(op blockio.Op, size, window int64, random *rand.Rand) blockio.Request {
	address := random.Int64N(min(window, l.Span)) / island * island
	if l.islands != nil {
		i, _ := slices.BinarySearch(l.islands, address)
		if i == len(l.islands) || i > 0 && address-l.islands[i-1] < l.islands[i]-address {
			i--
		}
		address = l.islands[i]
	}
	return blockio.Request{Op: op, Address: address + random.Int64N(island/size)*size, Size: size}
}

// Sequential returns the request that follows the last one it returned, starting over at the end of the run.
func (l *Layout) Sequential(op blockio.Op, size int64) blockio.Request {
	if l.cursor+size > l.run {
		l.cursor = 0
	}
	l.cursor += size
	return blockio.Request{Op: op, Address: l.cursor - size, Size: size}
}

// Follow returns the request that starts at address, or at the next place after it that can be read.
func (l *Layout) Follow(op blockio.Op, address, size int64) blockio.Request {
	if l.islands != nil {
		i, starts := slices.BinarySearch(l.islands, address/island*island)
		_, ends := slices.BinarySearch(l.islands, (address+size-1)/island*island)
		if starts && !ends {
			i++
		}
		if !starts || !ends {
			address = l.islands[i%len(l.islands)]
		}
	} else if address+size > l.Span {
		address = 0
	}
	return blockio.Request{Op: op, Address: address, Size: size}
}

// Start draws a place for a sequential stream to begin: in the first window bytes, and early in the run.
func (l *Layout) Start(window int64, random *rand.Rand) int64 {
	return random.Int64N(min(window, l.run/2)/island) * island
}

// Jump makes Sequential go on from a new Start.
func (l *Layout) Jump(window int64, random *rand.Rand) { l.cursor = l.Start(window, random) }
