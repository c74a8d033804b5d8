package tiering

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/forecast"
	"github.com/vsdfs/vsdfs/cmd/internal/units"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	harvestEvery = 100 * time.Millisecond
	// maxPending bounds the requests that wait for a slow reader.
	maxPending = 1 << 18

	maxWatchSeconds = 24 * 3600
	// maxSample is how many requests a prediction looks at.
	maxSample = 1 << 18
)

// watch hands a volume's next requests to take, a few at a time, for so many seconds (0: any) or up to a number.
func watch(ctx context.Context, v *fs.Volume, seconds float64, limit int, take func([]qos.Served) error) error {
	if !(seconds >= 0 && seconds <= maxWatchSeconds) || limit < 1 {
		return api.Errorf(api.Invalid, "a volume can be watched for up to 24h, and for at least one request")
	}
	var mu sync.Mutex
	var pending []qos.Served
	var overrun bool
	defer v.Account().Watch(func(s qos.Served) {
		mu.Lock()
		if overrun = overrun || len(pending) == maxPending; !overrun {
			pending = append(pending, s)
		}
		mu.Unlock()
	})()
	ticker, start := time.NewTicker(harvestEvery), time.Now()
	defer ticker.Stop()
	for count := 0; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
		mu.Lock()
		harvest, lost := pending[:min(len(pending), limit-count)], overrun
		pending = nil
		mu.Unlock()
		if err := take(harvest); err != nil {
			return err
		}
		count += len(harvest)
		fraction := float64(count) / float64(limit)
		if seconds > 0 {
			fraction = max(fraction, time.Since(start).Seconds()/seconds)
		}
		if fraction >= 1 {
			return nil
		} else if lost {
			return api.Errorf(api.Failed, "the recording fell behind the volume and ends early; keep its reader running")
		}
		api.Report(ctx, api.Progress{Fraction: fraction, Detail: units.Plural(int64(count), "request")})
	}
}

// Record sends a volume's requests to the caller as a trace, in the order in which they finish.
func (m *Manager) Record(ctx context.Context, r api.Recording) (api.Nothing, error) {
	v, err := m.volume(r.Volume)
	if err != nil {
		return api.Nothing{}, err
	}
	var text bytes.Buffer
	trace := learn.NewTraceWriter(&text)
	return api.Nothing{}, watch(ctx, v, r.Seconds, r.Requests, func(requests []qos.Served) error {
		for _, s := range requests {
			if err := trace.Write(forecast.Record(s)); err != nil {
				return err
			}
		}
		if err := trace.Flush(); err != nil || text.Len() == 0 {
			return err
		}
		defer text.Reset()
		return api.Output(ctx, text.Bytes())
	})
}

// Predict watches a volume, and says how it would run on a backing.
func (m *Manager) Predict(ctx context.Context, q api.Question) (api.Prediction, error) {
	v, err := m.volume(q.Volume)
	if err != nil {
		return api.Prediction{}, err
	}
	target, err := m.backing(q.Backing)
	if err != nil {
		return api.Prediction{}, err
	}
	var c forecast.Case
	var stale bool
	before, start := v.Status(), time.Now()
	err = watch(ctx, v, max(q.Seconds, harvestEvery.Seconds()), maxSample, func(requests []qos.Served) error {
		c.Sample = append(c.Sample, requests...)
		return nil
	})
	if err != nil {
		return api.Prediction{}, err
	}
	c.Backlogged = (v.Status().Usage.Backlogged - before.Usage.Backlogged).Seconds() / time.Since(start).Seconds()
	if len(c.Sample) < forecast.MinRequests {
		c.Sample, c.Backlogged, before, stale = lastBurst(v.Account().Recent()), 0, fs.VolumeStatus{}, true
	}
	if len(c.Sample) < forecast.MinRequests {
		return api.Prediction{}, api.Errorf(api.Failed, "volume %q has sent too few requests to a device to go by; ask again while it is at work, or give a longer --duration", q.Volume)
	}
	config := v.Config()
	c.Strict = config.Strict
	if !m.surround(&c, q, sourceBetween(before, v.Status())) {
		return api.Prediction{}, api.NoBacking(q.Backing)
	}
	p := forecast.Predict(c)
	p.Volume, p.Backing, p.Fits = q.Volume, q.Backing, config.Reference != nil && m.guarantor.Offer(config, target).Fits()
	if stale {
		p.Notes = append(p.Notes, fmt.Sprintf("it is nearly idle now, so this goes by its last %d requests", p.Requests))
	}
	if config.Reference != nil && !p.Fits {
		p.Notes = append(p.Notes, "its promise could not be guaranteed there")
	}
	return p, nil
}

// lastBurst leaves out what came before the last long pause, unless too little would remain.
func lastBurst(sample []qos.Served) []qos.Served {
	for i := len(sample) - forecast.MinRequests; i > 0; i-- {
		if last := sample[i-1]; sample[i].Arrival-(last.Arrival+last.Wait+last.Service) > time.Second {
			return sample[i:]
		}
	}
	return sample
}

// surround fills in the case's backings, and the neighbours that the volume would have.
func (m *Manager) surround(c *forecast.Case, q api.Question, source string) (ok bool) {
	host := m.gauges.latest(0)
	find := func(name string) int {
		return slices.IndexFunc(host.Backings, func(b qos.Backing) bool { return b.Name == name })
	}
	if find(q.Backing) < 0 {
		return false
	}
	c.Target = host.Backings[find(q.Backing)]
	if i := find(source); i >= 0 {
		c.Source, c.Fitness = &host.Backings[i], m.pair(source, q.Backing)
	}
	for _, other := range host.Volumes {
		for b, s := range other.Stakes {
			if other.Name != q.Volume && host.Backings[b].Device == c.Target.Device {
				c.OthersBusy += s.Busy
				c.OthersOwed += other.Owed(b)
			}
		}
	}
	return true
}
