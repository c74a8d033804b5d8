package sched

import (
	"math"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

const ms = time.Millisecond

// A rig is one guaranteed account, whose reference takes 10 ms over anything, on a device that does what it is told.
type rig struct {
	*Account
	device *Device
	queue  *Queue
	now    time.Duration
}

func newRig(t *testing.T) *rig {
	r := &rig{Account: NewAccount(), device: NewDevice(model(t, "nvme").Traits())}
	SetPromise(r.Account, 0, model(t, "iops=100"), false)
	r.queue = NewQueue(r.Account)
	r.device.Admit(0, r.queue, Admission{Guaranteed: true})
	return r
}

func (r *rig) serve(w Work, takes time.Duration) {
	request := &Request{Work: w}
	r.device.Submit(r.now, r.queue, request)
	r.device.Next(r.now)
	r.now += takes
	r.device.Done(r.now, request)
}

func (r *rig) call(takes time.Duration) (pause time.Duration) {
	BeginCall(r.Account, r.now)
	r.now += takes
	return EndCall(r.Account, r.now, 0, takes)
}

func TestTheMeterCountsWhatWasAskedForAndAllTheWait(t *testing.T) {
	page := learn.Request{Op: learn.Write, Size: 4 << 10}
	for name, c := range map[string]struct {
		do            func(*rig)
		asked, waited time.Duration
	}{
		"a write":              {func(r *rig) { r.serve(Work{Request: page}, ms) }, 10 * ms, ms},
		"the daemon's own":     {func(r *rig) { r.serve(Work{Request: page, Purpose: Extra}, ms) }, 0, 0},
		"a sync of the log":    {func(r *rig) { r.serve(Work{Kind: Sync, Purpose: Overhead}, ms) }, 0, 0},
		"a flush":              {func(r *rig) { r.serve(Work{Request: page, Background: true}, ms) }, 0, 0},
		"a slow call":          {func(r *rig) { r.call(5 * ms) }, callTime, 5*ms + callTransit},
		"a wait for the cache": {func(r *rig) { Hold(r.Account, 0, 1, true); Hold(r.Account, 7*ms, -1, true) }, 0, 7 * ms},
		"a wait for a core":    {func(r *rig) { SetWake(r.Account, 0, 2*ms); r.call(ms) }, callTime, 3*ms + callTransit},
	} {
		r := newRig(t)
		c.do(r)
		if u := UsageOf(r.Account, time.Second); u.Asked != c.asked || u.Waited != c.waited {
			t.Errorf("%s: asked for %v and waited %v, want %v and %v", name, u.Asked, u.Waited, c.asked, c.waited)
		}
	}
}

func TestFlushesCountOnceACacheOfOnesOwnWouldBeFull(t *testing.T) {
	r := newRig(t)
	Hold(r.Account, 0, 1, true)
	for range 4000 { // 40 s of the reference's time
		r.serve(Work{Request: learn.Request{Op: learn.Write, Size: 4 << 10}, Background: true}, 10*ms)
	}
	if u := UsageOf(r.Account, r.now); (u.Asked-10*time.Second).Abs() > 20*ms || u.Throttled != r.now {
		t.Errorf("asked for %v, and throttled for %v of %v", u.Asked, u.Throttled, r.now)
	}
}

func TestAFlushDoesNotPutItsProgramAhead(t *testing.T) {
	r := newRig(t)
	for range 20 {
		r.serve(Work{Request: learn.Request{Op: learn.Write, Size: 4 << 10}, Background: true}, ms)
	}
	if lag, back := r.lag(r.now), r.backLag(r.now); lag < 0 || back >= 0 {
		t.Errorf("its program lags by %v, and its flushes by %v", lag, back)
	}
}

func TestCallsAreHeldToAPartOfCoresThatAreShort(t *testing.T) {
	for pressure, want := range map[float64]float64{0: 1, 0.5: 0.5} {
		light, storms := newRig(t), []*rig{newRig(t), newRig(t)}
		var calls int
		for now := CorePeriod; now <= 10*time.Second; now += CorePeriod {
			light.now = now - ms
			if light.call(100*time.Microsecond) != 0 {
				t.Fatal("a volume that needs little was held")
			}
			for _, storm := range storms {
				for ; storm.now < now; calls++ {
					storm.now += max(storm.call(75*time.Microsecond), callTransit)
				}
			}
			ShareCores(now, []*Account{light.Account, storms[0].Account, storms[1].Account}, 2, pressure)
		}
		if part := float64(calls) / 2 / 100_000; part < want*0.9 || part > want*1.15 {
			t.Errorf("at a pressure of %v each storm takes %.2f of a core, want %v", pressure, part, want)
		}
	}
}

func TestShortCoresCutTheRationOfAllButTheLateVolume(t *testing.T) {
	late := newRig(t)
	d, other := late.device, NewQueue(NewAccount())
	for range 100 {
		request := &Request{Work: Work{Request: learn.Request{Size: 1 << 20}}}
		d.Submit(late.now, other, request)
		d.Next(late.now)
		late.call(ms / 2)
		d.Done(late.now, request)
	}
	for pressure := range 2 {
		late.call(ms)
		ShareCores(late.now, []*Account{late.Account}, 2, float64(pressure)).Apply(late.now, d)
		if mine, others := d.ration.binds(late.now, late.queue), d.ration.binds(late.now, other); mine || others != (pressure == 1) {
			t.Errorf("at a pressure of %d the ration binds the late volume: %v; the other: %v", pressure, mine, others)
		}
	}
}

func TestASlowFlushCountsAsASlowDeviceForAWhile(t *testing.T) {
	for _, part := range []float64{0.1, 1} { // of the time that the writes take
		r := newRig(t)
		d, writer := r.device, NewQueue(NewAccount())
		r.serve(Work{Kind: Sync}, ms)
		for range 2000 {
			request := &Request{Work: Work{Request: learn.Request{Op: learn.Write, Size: 1 << 20}}}
			d.Submit(r.now, writer, request)
			if d.Next(r.now); request.EmptiesCache {
				request.FlushTime = d.traits.DataSync + time.Duration(part*float64(request.flushBytes)/d.traits.BytesPerSecond[learn.Write]*1e9)
			}
			r.now += request.estimate + request.FlushTime
			d.Done(r.now, request)
		}
		if got, later := d.Load(r.now).Slowdown, d.Load(r.now+flushMemory).Slowdown; math.Abs(got-1-math.Floor(part)) > 0.1 || later > 1.01 {
			t.Errorf("with flushes of %v the slowdown is %.2f, and later %.2f", part, got, later)
		}
	}
}
