package sim_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
	"github.com/vsdfs/vsdfs/qos/sim"
)

func tenant(t *testing.T, reference string, phases ...sim.Phase) sim.Tenant {
	t.Helper()
	model, err := learn.Named(reference)
	if err != nil {
		t.Fatal(err)
	}
	return sim.Tenant{Reference: model, Phases: phases, Weight: 1, IOPS: 100}
}

func on(drive string, scheduler sim.Scheduler, tenants ...sim.Tenant) sim.Simulation {
	return sim.Simulation{Drives: []sim.Drive{{Name: drive, Spec: drive}}, Tenants: tenants, Scheduler: scheduler, Duration: 10 * time.Second, Interval: time.Second}
}

func simulate(t *testing.T, s sim.Simulation) []sim.Outcome {
	t.Helper()
	outcomes, err := sim.Run(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return outcomes
}

var (
	seeking   = sim.Phase{Depth: 1, Size: 4096, Span: 1 << 30}
	streaming = sim.Phase{Depth: 1, Size: 64 << 10, Span: 1 << 30, Sequential: 1}
	flooding  = sim.Phase{Depth: 32, Size: 4096, Span: 1 << 30}
)

func TestWorkloadsRunAsWritten(t *testing.T) {
	thinking, paced := seeking, flooding
	thinking.Think, paced.Rate = 3*time.Millisecond, 50
	trace := sim.Phase{Depth: 4}
	for i := range 10 {
		trace.Trace = append(trace.Trace, learn.Record{Request: learn.Request{Size: 512}, Arrival: time.Duration(i) * 50 * time.Millisecond})
	}
	for name, c := range map[string]struct {
		phases []sim.Phase
		iops   float64
	}{
		"waiting":  {[]sim.Phase{seeking}, 500},
		"deep":     {[]sim.Phase{flooding}, 500},
		"thinking": {[]sim.Phase{thinking}, 200},
		"paced":    {[]sim.Phase{paced}, 50},
		"trace":    {[]sim.Phase{trace}, 20},
		"stopping": {[]sim.Phase{flooding, {Start: 4 * time.Second}}, 500},
	} {
		o := simulate(t, on("nvme", sim.Dedicated, tenant(t, "iops=500", c.phases...)))[0]
		if got := float64(o.Requests) / o.Active.Seconds(); math.Abs(got/c.iops-1) > 0.03 || math.Abs(o.Series[2]/c.iops-1) > 0.1 {
			t.Errorf("%s: %.0f IOPS, and %.0f in the third second; want %.0f", name, got, o.Series[2], c.iops)
		}
	}
}

func TestOnlyTheReferenceClockShieldsAStream(t *testing.T) {
	stream := tenant(t, "barracuda", streaming)
	stream.ReferenceDrive = "barracuda"
	s := on("hdd-15k", sim.Dedicated, stream, tenant(t, "barracuda", flooding))
	own := float64(simulate(t, s)[0].Requests)
	for scheduler, kept := range map[sim.Scheduler]bool{sim.ReferenceClock: true, sim.VirtualClock: false, sim.FirstCome: false} {
		s.Scheduler = scheduler
		outcomes := simulate(t, s)
		if got := float64(outcomes[0].Requests) / own; got >= 0.95 != kept {
			t.Errorf("under %s the stream gets %.2f of its own disk", scheduler, got)
		}
		if !reflect.DeepEqual(outcomes, simulate(t, s)) {
			t.Errorf("two runs under %s differ", scheduler)
		}
	}
}

func TestVirtualClockSharesRequestsAndNotTime(t *testing.T) {
	deep := streaming
	deep.Depth = 32
	favoured := tenant(t, "barracuda", deep)
	favoured.IOPS = 300
	o := simulate(t, on("hdd-15k", sim.VirtualClock, favoured, tenant(t, "barracuda", flooding)))
	if ratio := float64(o[0].Requests) / float64(o[1].Requests); math.Abs(ratio-3) > 0.1 {
		t.Errorf("bounds of 3 to 1 give %.2f to 1", ratio)
	}
}

func TestCapacityFindsTheLastTenantThatFits(t *testing.T) {
	s := on("ebs-gp3", sim.ReferenceClock, tenant(t, "iops=190", flooding)) // 3,000 IOPS
	s.Duration = 5 * time.Second
	f, err := sim.Capacity(t.Context(), s, nil)
	if err != nil || f.Total() < 14 || f.Total() > 16 {
		t.Fatalf("%+v, %v; want about 3000/190", f, err)
	}
	for n, kept := range map[int]bool{f.Total(): true, f.Total() + 1: false} {
		s.Tenants = slices.Repeat(s.Tenants[:1], n)
		if missed := slices.ContainsFunc(simulate(t, s), func(o sim.Outcome) bool { return o.Attainment < 0.95 }); missed == kept {
			t.Errorf("with %d tenants a promise is missed: %v", n, missed)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := sim.Capacity(ctx, s, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled count ends with %v", err)
	}
}

func TestMovesMakeRoomInAMixedHost(t *testing.T) {
	// The disk is good at one kind of work and the network volume at the other.
	large := streaming
	large.Size = 1 << 20
	s := on("hdd-15k", sim.ReferenceClock, tenant(t, "barracuda", seeking), tenant(t, "barracuda", large))
	s.Drives, s.Duration = append(s.Drives, sim.Drive{Name: "st1", Spec: "ebs-st1"}), 5*time.Second
	fixed, err := sim.Capacity(t.Context(), s, nil)
	moving, movingErr := sim.Capacity(t.Context(), s, new(qos.DefaultPolicy()))
	if err := errors.Join(err, movingErr); err != nil || moving.Moves == 0 || moving.Total() <= fixed.Total() {
		t.Errorf("%+v without moves and %+v with them (%v)", fixed, moving, err)
	}
}
