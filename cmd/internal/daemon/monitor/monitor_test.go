package monitor

import (
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/cmd/internal/api"
)

func TestRatesFollowAChange(t *testing.T) {
	var s VolumeSeries
	var c VolumeCounters
	for i := range kept + 100 {
		served := 750 * time.Millisecond
		if i >= kept+100-recent {
			served = 250 * time.Millisecond
		}
		c.Reads += 40
		c.Asked += served
		c.Waited += 500 * time.Millisecond
		c.Latency = Timing{c.Reads, time.Duration(c.Reads) * time.Second / 8}
		c.DeviceTime = map[string]time.Duration{"disk": time.Duration(i) * time.Second / 4, "unused": 7}
		s.Add(time.Unix(int64(i), 0), c)
	}
	r := s.Recent()
	if r.Seconds != recent || r.ReadsPerSecond != 40 || r.Attainment != .5 || r.Backlogged != .5 ||
		r.LatencySeconds != .125 || len(r.Load) != 1 || r.Load["disk"] != .25 {
		t.Errorf("recent: %+v", r)
	}
	if h := s.History(); len(h) != kept || h[0].Attainment != 1.5 || h[kept-1].Attainment != .5 {
		t.Errorf("history of %d, from %+v", len(h), h[0])
	}
}

func TestAResetCounterGivesNoSpike(t *testing.T) {
	var s BackingSeries
	s.Add(time.Unix(0, 0), BackingCounters{Reads: 100, Busy: time.Hour})
	s.Add(time.Unix(2, 0), BackingCounters{Writes: 10})
	if r := s.Recent(); r.ReadsPerSecond != 0 || r.Busy != 0 || r.WritesPerSecond != 5 {
		t.Errorf("%+v", r)
	}
}

func TestJudge(t *testing.T) {
	for _, c := range []struct {
		what   string
		change func(*api.Volume, *api.Backing)
		want   string
	}{
		{"served in full", func(v *api.Volume, _ *api.Backing) { v.Recent.Attainment = 1 }, "kept"},
		{"one request behind a slot", func(v *api.Volume, _ *api.Backing) { v.Recent.Backlogged = .01 }, "kept"},
		{"no requests", func(v *api.Volume, _ *api.Backing) { v.Recent = api.VolumeRates{} }, "idle"},
		{"best-effort", func(v *api.Volume, _ *api.Backing) { v.Reference = api.BestEffort }, "none"},
		{"held writers", func(v *api.Volume, _ *api.Backing) { v.Recent.Throttled = .9 }, "missed cache-full"},
		{"no explanation", func(*api.Volume, *api.Backing) {}, "missed host-busy"},
		{"offline while idle", func(v *api.Volume, b *api.Backing) {
			v.Recent, b.Health = api.VolumeRates{}, api.Offline
		}, `missed backing-offline backing "disk" is offline`},
		{"slow", func(_ *api.Volume, b *api.Backing) { b.Slowdown = 2 }, `missed backing-slow backing "disk" is 2.0 times`},
		{"lapsed by a slowdown", func(v *api.Volume, b *api.Backing) {
			v.Placements[1].Guaranteed, b.Slowdown, b.Demanded = false, 2, 1.8
		}, "missed backing-slow"},
		{"too many at any speed", func(v *api.Volume, b *api.Backing) {
			v.Placements[1].Guaranteed, b.Slowdown, b.Demanded = false, 1.3, 3
		}, "missed overcommitted it is overcommitted and yields"},
		{"too fast a reference", func(v *api.Volume, b *api.Backing) {
			v.Placements[1].Guaranteed, v.Placements[1].Share, b.Demanded = false, 4, 4
		}, "missed overcommitted it is overcommitted: its reference hdd-7200 alone needs up to 400%"},
	} {
		v := api.Volume{
			Reference:  "hdd-7200",
			Placements: []api.Placement{{Backing: "unused"}, {Backing: "disk", Share: .5, Guaranteed: true}},
			Recent:     api.VolumeRates{Seconds: 5, Backlogged: 1, Attainment: .5, Load: map[string]float64{"disk": .3}},
		}
		b := api.Backing{Name: "disk", Health: api.Healthy, Slowdown: 1, Demanded: .5}
		c.change(&v, &b)
		p := Promise(v, map[string]api.Backing{"disk": b, "unused": {Health: api.Full, Slowdown: 9}})
		got := string(p.Verdict) + " " + string(p.Cause) + " " + p.Reason
		if !strings.HasPrefix(got, c.want) || (p.Verdict == api.Missed) != (p.Remedy != "") {
			t.Errorf("%s: %+v", c.what, p)
		}
	}
}
