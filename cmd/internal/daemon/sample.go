package daemon

import (
	"context"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
	"github.com/vsdfs/vsdfs/cmd/internal/daemon/monitor"
	"github.com/vsdfs/vsdfs/fs"
	"github.com/vsdfs/vsdfs/learn"
)

// verdictTicks is how many readings pass between two looks at the promises, which cost far more.
const verdictTicks = 5

// watch samples the counters, follows slowdowns and moved files with the
// guarantees, and logs each promise that comes to be missed or kept again.
func (d *Daemon) watch(ctx context.Context) {
	ticks := time.Tick(monitor.Interval)
	var missed map[string]api.Cause
	var idle idleness
	for tick := 0; ; tick++ {
		if idle.due(tick, d.store.Activity()+d.changed.Load()) {
			idle.note(d.sample(time.Now()))
			if d.changes.TryLock() { // otherwise the change under way updates the book
				d.updateBookLocked()
				d.changes.Unlock()
			}
			if tick%verdictTicks == 0 {
				missed = d.logPromises(missed)
			}
		} else {
			d.repeat(time.Now())
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// sample takes a reading, and returns the sum of all waiting in it. It holds mu throughout, so that
// the last reading of a deleted volume cannot land in the series of a new one with its name.
func (d *Daemon) sample(now time.Time) (waited time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, v := range d.store.Volumes() {
		counters := volumeCounters(v.Status())
		seriesOf(d.volumeSeries, v.Config().Name).Add(now, counters)
		waited += counters.Waited + counters.Latency.Sum
	}
	for _, b := range d.store.Backings() {
		reads, writes := b.Service[learn.Read], b.Service[learn.Write]
		seriesOf(d.backingSeries, b.Name).Add(now, monitor.BackingCounters{
			Reads: reads.Count(), Writes: writes.Count(), Busy: b.Busy, Service: reads.Sum + writes.Sum,
		})
		waited += b.Busy
	}
	return waited
}

// repeat stands for a reading while no counter can have changed.
func (d *Daemon) repeat(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, series := range d.volumeSeries {
		series.Repeat(now)
	}
	for _, series := range d.backingSeries {
		series.Repeat(now)
	}
}

func seriesOf[S any](all map[string]*S, name string) *S {
	if all[name] == nil {
		all[name] = new(S)
	}
	return all[name]
}

func volumeCounters(s fs.VolumeStatus) monitor.VolumeCounters {
	deviceTime := make(map[string]time.Duration, len(s.Backings))
	for name, footprint := range s.Backings {
		deviceTime[name] = footprint.DeviceTime
	}
	u := s.Usage
	return monitor.VolumeCounters{
		Reads:            s.Requests[learn.Read],
		Writes:           s.Requests[learn.Write],
		ReadBytes:        s.Bytes[learn.Read],
		WriteBytes:       s.Bytes[learn.Write],
		DeviceBytes:      u.Bytes[learn.Read] + u.Bytes[learn.Write],
		Asked:            u.Asked,
		Waited:           u.Waited,
		Calls:            u.Calls,
		Throttled:        u.Throttled,
		ReferenceLatency: u.ReferenceLatency,
		Lag:              u.Lag,
		Latency:          monitor.Timing{Count: u.Requests[learn.Read] + u.Requests[learn.Write], Sum: u.Latency},
		Wait:             monitor.Timing{Count: u.Wait.Count(), Sum: u.Wait.Sum},
		DeviceTime:       deviceTime,
	}
}

// logPromises takes and returns the causes of the missed promises, by volume.
func (d *Daemon) logPromises(before map[string]api.Cause) map[string]api.Cause {
	missed := make(map[string]api.Cause)
	for _, v := range d.Snapshot().Volumes {
		p := v.Promise
		switch missed[v.Name] = p.Cause; {
		case p.Cause == before[v.Name]:
		case p.Verdict == api.Missed:
			d.log.Warn("promise missed", "volume", v.Name, "attainment", v.Recent.Attainment, "cause", p.Cause, "reason", p.Reason, "remedy", p.Remedy)
		default:
			d.log.Info("promise no longer missed", "volume", v.Name, "verdict", p.Verdict)
		}
	}
	return missed
}

// History gives the last few minutes of every volume's and backing's rates.
func (d *Daemon) History() api.History {
	d.mu.Lock()
	defer d.mu.Unlock()
	h := api.History{Volumes: make(map[string][]api.VolumeRates), Backings: make(map[string][]api.BackingRates)}
	for name, series := range d.volumeSeries {
		h.Volumes[name] = series.History()
	}
	for name, series := range d.backingSeries {
		h.Backings[name] = series.History()
	}
	return h
}
