package tiering

import (
	"math"
	"time"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/fs/tiering/internal/forecast"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// idleRate is the requests a second under which a volume counts as idle.
	idleRate = 0.01
	// mostly is the part of a volume's device time that makes one backing the source of its sample.
	mostly = 0.9
)

// rates are one volume's recent work. They fade with the planner's patience.
type rates struct {
	last       fs.VolumeStatus
	traffic    qos.Traffic
	otherTurns float64            // turns a second that moved no data: syncs, and metadata
	busy       map[string]float64 // by backing
	source     string             // the one backing that served the sample, if there is one
}

func (r *rates) update(v volume, s fs.VolumeStatus, elapsed, memory time.Duration) {
	weight := -math.Expm1(-elapsed.Seconds() / memory.Seconds())
	blend := func(rate, amount float64) float64 { return rate + weight*(amount/elapsed.Seconds()-rate) }
	now, before, t := s.Usage, r.last.Usage, &r.traffic
	requests := now.Requests[0] + now.Requests[1] - before.Requests[0] - before.Requests[1]
	t.Requests = blend(t.Requests, float64(requests))
	t.Reference = blend(t.Reference, (now.Reference - before.Reference).Seconds())
	t.Backlogged = blend(t.Backlogged, (now.Backlogged - before.Backlogged).Seconds())
	r.otherTurns = blend(r.otherTurns, max(float64(now.Wait.Count()-before.Wait.Count())-float64(requests), 0))
	for name, footprint := range s.Backings {
		r.busy[name] = blend(r.busy[name], max(footprint.DeviceTime-r.last.Backings[name].DeviceTime, 0).Seconds())
	}
	if requests > 0 {
		t.Sample, r.source = v.Account().Recent(), sourceBetween(r.last, s)
		// Older requests may belong to another workload, or have gone to another backing.
		if requests < forecast.MinRequests {
			r.source = ""
		} else if older := len(t.Sample) - int(requests); older > 0 {
			t.Sample = t.Sample[older:]
		}
	} else if t.Requests < idleRate {
		*t = qos.Traffic{}
	}
	r.last = s
}

// syncs estimates the syncs a second, from the reference time that reads and writes do not explain.
func (r *rates) syncs(reference *learn.Model) float64 {
	t, each := r.traffic, reference.Traits().Sync.Seconds()
	if len(t.Sample) == 0 || each == 0 {
		return 0
	}
	var prices time.Duration
	for _, s := range t.Sample {
		prices += s.Price
	}
	return min(max(t.Reference-t.Requests*prices.Seconds()/float64(len(t.Sample)), 0)/each, r.otherTurns)
}

// sourceBetween names the backing that did nearly all of a volume's work between two readings, if one did.
func sourceBetween(before, after fs.VolumeStatus) string {
	var all, most time.Duration
	var source string
	for name, footprint := range after.Backings {
		spent := footprint.DeviceTime - before.Backings[name].DeviceTime
		if all += spent; spent > most {
			most, source = spent, name
		}
	}
	if most.Seconds() < mostly*all.Seconds() {
		return ""
	}
	return source
}

// Host gives the planner's view of the store, and with it the consumption matrix, from a reading
// that is no older than maxAge. The caller must not change it.
func (m *Manager) Host(maxAge time.Duration) *qos.Host {
	m.measuring.Lock()
	defer m.measuring.Unlock()
	now := time.Now()
	if m.host != nil && now.Sub(m.hostAt) < maxAge {
		return m.host
	}
	host, backings := new(qos.Host), m.store.Backings()
	for _, b := range backings {
		offer := m.guarantor.Offer(fs.VolumeConfig{}, b)
		host.Backings = append(host.Backings, qos.Backing{
			Name: b.Name, Device: b.Device, Model: b.Model, Slowdown: b.Slowdown,
			Readable: readable(b), Writable: takesFiles(b),
			FreeBytes: offer.FreeBytes, TotalBytes: b.TotalBytes, Promised: offer.Promised,
		})
	}
	volumes := map[volume]*rates{}
	for _, v := range m.store.volumes() {
		r, status := m.rates[v], v.Status()
		if r == nil {
			r = &rates{busy: map[string]float64{}}
		}
		if elapsed := now.Sub(m.hostAt); m.host != nil && elapsed > 0 {
			r.update(v, status, elapsed, m.policy.Patience)
		}
		volumes[v] = r
		if view := m.describe(host, backings, v, status, r); view.Home >= 0 {
			host.Volumes = append(host.Volumes, view)
		}
	}
	m.hostAt, m.host, m.rates = now, host, volumes
	return host
}

// describe gives the planner's view of a volume. The host's backings are those in backings.
func (m *Manager) describe(host *qos.Host, backings []fs.BackingStatus, v volume, s fs.VolumeStatus, r *rates) qos.Volume {
	c, traffic := v.Config(), r.traffic
	view := qos.Volume{Name: c.Name, Home: -1, Tiering: c.Tiering, BestEffort: c.Reference == nil, Overcommit: c.Overcommit}
	if view.BestEffort {
		traffic.Reference = 0
	} else {
		traffic.Syncs = r.syncs(c.Reference)
	}
	for i, load := range host.Price(traffic) {
		b, offer := backings[i], m.guarantor.Offer(c, backings[i])
		if b.Name == c.Backing {
			view.Home, view.Guaranteed = i, !view.BestEffort && (!c.Overcommit || offer.Guaranteed)
		}
		stake := qos.Stake{
			Bytes: s.Backings[b.Name].Bytes, Files: s.Backings[b.Name].Files, Load: load, Busy: r.busy[b.Name],
			Share: offer.Share, Granted: offer.Guaranteed, Barred: !v.Suits(b.Name),
		}
		if pair := m.pair(r.source, b.Name); pair != nil && load > 0 {
			if seconds, _, ok := forecast.FitnessSeconds(pair, traffic.Sample); ok {
				stake.Correction = seconds / (traffic.SecondsOn(b.Model) * max(b.Slowdown, 1))
				stake.Load *= stake.Correction
			}
		}
		view.Stakes = append(view.Stakes, stake)
	}
	return view
}
