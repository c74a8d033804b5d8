package probe

import (
	"math"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

const syncBursts, syncBurstLength = 9, 64

// Syncs measures what fsync and fdatasync add to a small random overwrite.
func (p *Prober) Syncs(price Price) (full, data time.Duration, err error) {
	phase := max(p.until(syncEnd), 0)
	if full, err = p.syncCost(false, phase*3/4, price); err == nil {
		data, err = p.syncCost(true, phase/4, price)
	}
	return max(full, data), data, err
}

func (p *Prober) syncCost(dataOnly bool, budget time.Duration, price Price) (time.Duration, error) {
	type cycles struct{ calls, delays []float64 } // time in the sync, and by which the write ran over its price
	var bursts []cycles
	var means []float64
	var lengths []int
	for start := p.device.Now(); len(bursts) == 0 || len(bursts) < syncBursts && p.device.Now()-start < budget; {
		var c cycles
		began := p.device.Now()
		for len(c.calls) == 0 || len(c.calls) < syncBurstLength && p.device.Now()-began < budget/syncBursts {
			s, err := p.one(pattern{blockio.Write, curve.MinSize, FileWindow})
			if err != nil {
				return 0, err
			}
			call, err := p.timed(func() error { return p.device.Sync(dataOnly) })
			if err != nil {
				return 0, err
			}
			c.calls, c.delays = append(c.calls, call), append(c.delays, s.Time-price(s))
		}
		bursts, lengths = append(bursts, c), append(lengths, len(c.calls))
		means = append(means, float64(p.device.Now()-began)/float64(len(c.calls)))
		if err := p.report(); err != nil {
			return 0, err
		}
	}
	var all cycles
	for i, keep := range quiet(means, lengths) {
		if keep {
			all.calls, all.delays = append(all.calls, bursts[i].calls...), append(all.delays, bursts[i].delays...)
		}
	}
	// The write is late by the seek back from the journal, or early by what the flush then does for it.
	// An unsure delay is left out if it could be most of the answer.
	cost, delay := curve.Mean(all.calls), curve.Mean(all.delays)
	if noise := 3 * curve.Deviation(all.delays) / math.Sqrt(float64(len(all.delays))); math.Abs(delay) > noise || cost > noise {
		cost += delay
	}
	return time.Duration(max(cost, 0)), nil
}
