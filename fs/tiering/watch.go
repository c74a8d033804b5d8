package tiering

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/fs/tiering/internal/forecast"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	collectEvery = 100 * time.Millisecond
	// maxPending bounds the requests that wait for a slow reader.
	maxPending = 1 << 18

	maxWatchSeconds = 24 * 3600
	// maxSample is how many requests a prediction looks at.
	maxSample = 1 << 18
)

// watch hands a volume's next requests to take, a few at a time, for so many seconds (0: any) or up to a number.
func watch(ctx context.Context, v volume, seconds float64, limit int, progress Progress, take func([]qos.Served) error) error {
	if !(seconds >= 0 && seconds <= maxWatchSeconds) || limit < 1 {
		return errorf(ErrInvalid, "a volume can be watched for up to 24h, and for at least one request")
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
	ticks, start := time.Tick(collectEvery), time.Now()
	for count := 0; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticks:
		}
		mu.Lock()
		collected, lost := pending[:min(len(pending), limit-count)], overrun
		pending = nil
		mu.Unlock()
		if err := take(collected); err != nil {
			return err
		}
		count += len(collected)
		fraction := float64(count) / float64(limit)
		if seconds > 0 {
			fraction = max(fraction, time.Since(start).Seconds()/seconds)
		}
		if fraction >= 1 {
			return nil
		} else if lost {
			return fmt.Errorf("the recording fell behind the volume and ends early; keep its reader running")
		}
		if progress != nil {
			progress(fraction, plural(count, "request"))
		}
	}
}

// Record writes a volume's next requests to w as a trace, in the order in which they finish. It ends
// after so many seconds, unless that is 0, or so many requests.
func (m *Manager) Record(ctx context.Context, name string, seconds float64, requests int, w io.Writer, progress Progress) error {
	v, err := m.store.volume(name)
	if err != nil {
		return err
	}
	var text bytes.Buffer // so that w gets whole lines only
	trace := learn.NewTraceWriter(&text)
	return watch(ctx, v, seconds, requests, progress, func(requests []qos.Served) error {
		for _, s := range requests {
			_ = trace.Write(forecast.Record(s)) // a buffer takes everything
		}
		_ = trace.Flush()
		_, err := text.WriteTo(w)
		return err
	})
}

// A Prediction says how a volume would run on a backing.
type Prediction = forecast.Prediction

// Predict watches a volume for so many seconds, and says how it would run on a backing.
func (m *Manager) Predict(ctx context.Context, name, backing string, seconds float64, progress Progress) (Prediction, error) {
	v, err := m.store.volume(name)
	if err != nil {
		return Prediction{}, err
	}
	target, err := m.backing(backing)
	if err != nil {
		return Prediction{}, err
	}
	var c forecast.Case
	var stale bool
	before, start := v.Status(), time.Now()
	err = watch(ctx, v, max(seconds, collectEvery.Seconds()), maxSample, progress, func(requests []qos.Served) error {
		c.Sample = append(c.Sample, requests...)
		return nil
	})
	if err != nil {
		return Prediction{}, err
	}
	c.Backlogged = (v.Status().Usage.Backlogged - before.Usage.Backlogged).Seconds() / time.Since(start).Seconds()
	if len(c.Sample) < forecast.MinRequests {
		c.Sample, c.Backlogged, before, stale = lastBurst(v.Account().Recent()), 0, fs.VolumeStatus{}, true
	}
	if len(c.Sample) < forecast.MinRequests {
		return Prediction{}, fmt.Errorf("volume %q has sent too few requests to a device to go by; ask again while it is at work, or give a longer --duration", name)
	}
	config := v.Config()
	c.Strict = config.Strict
	if !m.addBackings(&c, name, backing, sourceBetween(before, v.Status())) {
		return Prediction{}, noBacking(backing)
	}
	p := forecast.Predict(c)
	p.Fits = config.Reference != nil && m.guarantor.Offer(config, target).Fits()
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

// addBackings fills in the case's backings, and the neighbours that the volume would have.
func (m *Manager) addBackings(c *forecast.Case, name, backing, source string) (ok bool) {
	host := m.Host(0)
	find := func(name string) int {
		return slices.IndexFunc(host.Backings, func(b qos.Backing) bool { return b.Name == name })
	}
	if find(backing) < 0 {
		return false
	}
	c.Target = host.Backings[find(backing)]
	if i := find(source); i >= 0 {
		c.Source, c.Fitness = &host.Backings[i], m.pair(source, backing)
	}
	for _, other := range host.Volumes {
		for b, s := range other.Stakes {
			if other.Name != name && host.Backings[b].Device == c.Target.Device {
				c.OthersBusy += s.Busy
				c.OthersOwed += other.Owed(b)
			}
		}
	}
	return true
}
