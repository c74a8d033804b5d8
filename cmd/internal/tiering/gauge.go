package tiering

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/forecast"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	// idleRate is the requests a second under which a volume counts as idle.
	idleRate = 0.01
	// mostly is the part of a volume's device time that makes one backing the source of its sample.
	mostly = 0.9
)

// gauges turn the store's counters into the planner's view of the host.
type gauges struct {
	manager *Manager

	mu      sync.Mutex
	at      time.Time
	host    *qos.Host // never changed once it is here
	volumes map[*fs.Volume]*gauge
}

// A gauge holds one volume's rates, which fade with the planner's patience.
type gauge struct {
	last    fs.VolumeStatus
	traffic qos.Traffic
	chores  float64            // turns a second that moved no data: syncs, and metadata
	busy    map[string]float64 // by backing
	source  string             // the one backing that served the sample, if there is one
}

func (g *gauge) update(v *fs.Volume, s fs.VolumeStatus, elapsed, memory time.Duration) {
	weight := -math.Expm1(-elapsed.Seconds() / memory.Seconds())
	blend := func(rate, amount float64) float64 { return rate + weight*(amount/elapsed.Seconds()-rate) }
	now, before, t := s.Usage, g.last.Usage, &g.traffic
	requests := now.Requests[0] + now.Requests[1] - before.Requests[0] - before.Requests[1]
	t.Requests = blend(t.Requests, float64(requests))
	t.Reference = blend(t.Reference, (now.Reference - before.Reference).Seconds())
	t.Backlogged = blend(t.Backlogged, (now.Backlogged - before.Backlogged).Seconds())
	g.chores = blend(g.chores, max(float64(now.Wait.Count()-before.Wait.Count())-float64(requests), 0))
	for name, footprint := range s.Backings {
		g.busy[name] = blend(g.busy[name], max(footprint.DeviceTime-g.last.Backings[name].DeviceTime, 0).Seconds())
	}
	if requests > 0 {
		t.Sample, g.source = v.Account().Recent(), sourceBetween(g.last, s)
		// Older requests may belong to another workload, or have gone to another backing.
		if requests < forecast.MinRequests {
			g.source = ""
		} else if older := len(t.Sample) - int(requests); older > 0 {
			t.Sample = t.Sample[older:]
		}
	} else if t.Requests < idleRate {
		*t = qos.Traffic{}
	}
	g.last = s
}

// syncs estimates the syncs a second, from the reference time that reads and writes do not explain.
func (g *gauge) syncs(reference *learn.Model) float64 {
	t, each := g.traffic, reference.Traits().Sync.Seconds()
	if len(t.Sample) == 0 || each == 0 {
		return 0
	}
	var prices time.Duration
	for _, s := range t.Sample {
		prices += s.Price
	}
	return min(max(t.Reference-t.Requests*prices.Seconds()/float64(len(t.Sample)), 0)/each, g.chores)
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

// read takes a new reading.
func (gs *gauges) read(now time.Time) *qos.Host {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	m, host := gs.manager, new(qos.Host)
	backings := m.store.Backings()
	for _, b := range backings {
		health, offer := api.Health(b.Health), m.guarantor.Offer(fs.VolumeConfig{}, b)
		host.Backings = append(host.Backings, qos.Backing{
			Name: b.Name, Device: b.Device, Model: b.Model, Slowdown: b.Slowdown,
			Readable: health.Serves(), Writable: health == api.Healthy && !b.Draining,
			FreeBytes: offer.FreeBytes, TotalBytes: b.TotalBytes, Promised: offer.Promised,
		})
	}
	volumes := map[*fs.Volume]*gauge{}
	for _, v := range m.store.Volumes() {
		g, status := gs.volumes[v], v.Status()
		if g == nil {
			g = &gauge{busy: map[string]float64{}}
		}
		if elapsed := now.Sub(gs.at); gs.host != nil && elapsed > 0 {
			g.update(v, status, elapsed, m.policy.Patience)
		}
		volumes[v] = g
		if volume := m.describe(host, backings, v, status, g); volume.Home >= 0 {
			host.Volumes = append(host.Volumes, volume)
		}
	}
	gs.at, gs.host, gs.volumes = now, host, volumes
	return host
}

// describe gives the planner's view of a volume. The host's backings are those in backings.
func (m *Manager) describe(host *qos.Host, backings []fs.BackingStatus, v *fs.Volume, s fs.VolumeStatus, g *gauge) qos.Volume {
	c, traffic := v.Config(), g.traffic
	view := qos.Volume{Name: c.Name, Home: -1, Tiering: c.Tiering, BestEffort: c.Reference == nil, Overcommit: c.Overcommit}
	if view.BestEffort {
		traffic.Reference = 0
	} else {
		traffic.Syncs = g.syncs(c.Reference)
	}
	for i, load := range host.Price(traffic) {
		b, offer := backings[i], m.guarantor.Offer(c, backings[i])
		if b.Name == c.Backing {
			view.Home, view.Guaranteed = i, !view.BestEffort && (!c.Overcommit || offer.Guaranteed)
		}
		stake := qos.Stake{
			Bytes: s.Backings[b.Name].Bytes, Files: s.Backings[b.Name].Files, Load: load, Busy: g.busy[b.Name],
			Share: offer.Share, Granted: offer.Guaranteed, Barred: !v.Suits(b.Name),
		}
		if pair := m.pair(g.source, b.Name); pair != nil && load > 0 {
			if seconds, _, ok := forecast.FitnessSeconds(pair, traffic.Sample); ok {
				stake.Correction = seconds / (traffic.SecondsOn(b.Model) * max(b.Slowdown, 1))
				stake.Load *= stake.Correction
			}
		}
		view.Stakes = append(view.Stakes, stake)
	}
	return view
}

// latest returns a reading that is no older than age.
func (gs *gauges) latest(age time.Duration) *qos.Host {
	gs.mu.Lock()
	host, at := gs.host, gs.at
	gs.mu.Unlock()
	if host == nil || time.Since(at) > age {
		return gs.read(time.Now())
	}
	return host
}

// Matrix gives the consumption matrix as it is now.
func (m *Manager) Matrix(context.Context, api.Nothing) (api.Matrix, error) {
	return matrixOf(m.gauges.latest(0)), nil
}

// RecentMatrix gives the consumption matrix of a few seconds ago at most, which costs next to nothing.
func (m *Manager) RecentMatrix() api.Matrix {
	matrix := matrixOf(m.gauges.latest(2 * longestTick))
	matrix.Volumes = slices.DeleteFunc(matrix.Volumes, func(row api.MatrixRow) bool {
		_, err := m.store.Volume(row.Volume)
		return err != nil // deleted since
	})
	return matrix
}

func matrixOf(host *qos.Host) api.Matrix {
	matrix := api.Matrix{Backings: []string{}, Volumes: []api.MatrixRow{}}
	for _, b := range host.Backings {
		matrix.Backings = append(matrix.Backings, b.Name)
	}
	for i, ratios := range host.Matrix() {
		v := host.Volumes[i]
		row := api.MatrixRow{Volume: v.Name}
		for b, s := range v.Stakes {
			row.Cells = append(row.Cells, api.MatrixCell{Backing: matrix.Backings[b], Ratio: ratios[b], Load: s.Load, Resident: b == v.Home || s.Files > 0})
		}
		matrix.Volumes = append(matrix.Volumes, row)
	}
	return matrix
}
