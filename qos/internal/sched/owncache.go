package sched

import "time"

// On a disk of its own, a program does not wait for its buffered writes until they have filled the
// kernel's cache. Flushing them is no service to it before then.
const (
	ownCacheBytes = 256 << 20
	ownCacheTime  = 30 * time.Second // of the reference
)

// An ownCache is how full that cache would be.
type ownCache struct {
	fill float64 // from 0 to 1
	rate float64 // of draining, by the nanosecond
}

// add is told of each write that is flushed in the background, and reports whether it overflows.
func (c *ownCache) add(bytes int64, price time.Duration) (full bool) {
	part := max(float64(bytes)/ownCacheBytes, float64(price)/float64(ownCacheTime))
	c.fill, c.rate = min(c.fill+part, 1), part/float64(max(price, 1))
	return c.fill == 1
}

func (c *ownCache) drain(elapsed time.Duration) { c.fill = max(c.fill-c.rate*float64(elapsed), 0) }
