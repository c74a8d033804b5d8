package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos/internal/sched"
)

// latencySteps is how many buckets of latency there are to a doubling.
const latencySteps = 16

// A client is a tenant at work.
type client struct {
	*Tenant
	station *station
	base    int64 // where its addresses begin on its drive
	random  *rand.Rand

	phase int
	began time.Duration
	drawn int64 // requests in this phase
	end   int64 // of the last request

	account *sched.Account // under ReferenceClock
	queue   *sched.Queue

	outcome   Outcome
	interval  time.Duration
	latency   time.Duration // in all
	slowest   time.Duration
	latencies [48 * latencySteps]int32
}

// begin starts a phase, and returns how many requests it keeps outstanding.
func (c *client) begin(now time.Duration, phase int) int {
	p := &c.Phases[phase]
	c.phase, c.began, c.drawn = phase, now, 0
	if p.Rate > 0 { // tenants that are alike do not keep step
		c.began += time.Duration(c.random.Float64() / p.Rate * 1e9)
	}
	return p.Depth
}

// draw makes r the client's next request, and returns the earliest time to issue it.
func (c *client) draw(r *request) (due time.Duration) {
	p := &c.Phases[c.phase]
	n := c.drawn
	c.drawn++
	if p.Rate > 0 {
		due = time.Duration(min(float64(n)/p.Rate*1e9, 1e18))
	}
	if length := int64(len(p.Trace)); length > 0 {
		record, last := p.Trace[n%length], p.Trace[length-1].Arrival
		lap := last + last/time.Duration(length)
		r.Work = sched.Work{Request: record.Request}
		return c.began + max(due, time.Duration(n/length)*lap+record.Arrival)
	}
	next := learn.Request{Address: c.end, Size: p.Size}
	if c.random.Float64() < p.Writes {
		next.Op = learn.Write
	}
	if c.random.Float64() >= p.Sequential {
		next.Address = c.random.Int64N(max(p.Span/p.Size, 1)) * p.Size
	} else if next.End() > p.Span {
		next.Address = 0
	}
	r.Work, c.end = sched.Work{Request: next}, next.End()
	return c.began + due
}

func (c *client) count(now time.Duration, r *request) {
	c.outcome.Requests++
	c.outcome.Bytes += r.Size
	c.latency, c.slowest = c.latency+now-r.issued, max(c.slowest, now-r.issued)
	c.latencies[min(int(math.Log2(float64(now-r.issued))*latencySteps), len(c.latencies)-1)]++
	if c.interval > 0 && int(now/c.interval) < len(c.outcome.Series) {
		c.outcome.Series[now/c.interval] += 1 / c.interval.Seconds()
	}
}

// conclude completes the outcome of a run that lasted until end.
func (c *client) conclude(end time.Duration) {
	o := &c.outcome
	for i, p := range c.Phases {
		until := end
		if i+1 < len(c.Phases) {
			until = min(c.Phases[i+1].Start, end)
		}
		if p.Depth > 0 {
			o.Active += max(until-p.Start, 0)
		}
	}
	if o.Requests == 0 {
		return
	}
	o.Mean = c.latency / time.Duration(o.Requests)
	var seen int64
	for i, n := range c.latencies {
		if seen += int64(n); float64(seen) >= 0.99*float64(o.Requests) {
			o.P99 = min(time.Duration(math.Exp2(float64(i+1)/latencySteps)), c.slowest)
			break
		}
	}
}
