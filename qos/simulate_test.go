package qos_test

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
)

func tenant(t *testing.T, reference string, phases ...qos.Phase) qos.SimulatedTenant {
	t.Helper()
	model, err := learn.Named(reference)
	if err != nil {
		t.Fatal(err)
	}
	return qos.SimulatedTenant{Reference: model, Phases: phases, Weight: 1, IOPS: 100}
}

func on(drive string, scheduler qos.Scheduler, tenants ...qos.SimulatedTenant) qos.Simulation {
	return qos.Simulation{Drives: []qos.SimulatedDrive{{Name: drive, Spec: drive}}, Tenants: tenants, Scheduler: scheduler, Duration: 10 * time.Second, Interval: time.Second}
}

func simulate(t *testing.T, s qos.Simulation) []qos.Outcome {
	t.Helper()
	outcomes, err := qos.Simulate(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return outcomes
}

var (
	seeking   = qos.Phase{Depth: 1, Size: 4096, Span: 1 << 30}
	streaming = qos.Phase{Depth: 1, Size: 64 << 10, Span: 1 << 30, Sequential: 1}
	flooding  = qos.Phase{Depth: 32, Size: 4096, Span: 1 << 30}
)

func TestWorkloadsRunAsWritten(t *testing.T) {
	thinking, paced := seeking, flooding
	thinking.Think, paced.Rate = 3*time.Millisecond, 50
	trace := qos.Phase{Depth: 4}
	for i := range 10 {
		trace.Trace = append(trace.Trace, learn.Record{Request: learn.Request{Size: 512}, Arrival: time.Duration(i) * 50 * time.Millisecond})
	}
	for name, c := range map[string]struct {
		phases []qos.Phase
		iops   float64
	}{
		"waiting":  {[]qos.Phase{seeking}, 500},
		"deep":     {[]qos.Phase{flooding}, 500},
		"thinking": {[]qos.Phase{thinking}, 200},
		"paced":    {[]qos.Phase{paced}, 50},
		"trace":    {[]qos.Phase{trace}, 20},
		"stopping": {[]qos.Phase{flooding, {Start: 4 * time.Second}}, 500},
	} {
		o := simulate(t, on("nvme", qos.Dedicated, tenant(t, "iops=500", c.phases...)))[0]
		if got := float64(o.Requests) / o.Active.Seconds(); math.Abs(got/c.iops-1) > 0.03 || math.Abs(o.Series[2]/c.iops-1) > 0.1 {
			t.Errorf("%s: %.0f IOPS, and %.0f in the third second; want %.0f", name, got, o.Series[2], c.iops)
		}
	}
}

func TestOnlyTheReferenceClockShieldsAStream(t *testing.T) {
	stream := tenant(t, "barracuda", streaming)
	stream.ReferenceDrive = "barracuda"
	s := on("hdd-15k", qos.Dedicated, stream, tenant(t, "barracuda", flooding))
	own := float64(simulate(t, s)[0].Requests)
	for scheduler, kept := range map[qos.Scheduler]bool{qos.ReferenceClock: true, qos.VirtualClock: false, qos.FirstCome: false} {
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
	o := simulate(t, on("hdd-15k", qos.VirtualClock, favoured, tenant(t, "barracuda", flooding)))
	if ratio := float64(o[0].Requests) / float64(o[1].Requests); math.Abs(ratio-3) > 0.1 {
		t.Errorf("bounds of 3 to 1 give %.2f to 1", ratio)
	}
}

func TestFillFindsTheLastTenantThatFits(t *testing.T) {
	s := on("ebs-gp3", qos.ReferenceClock, tenant(t, "iops=190", flooding)) // 3,000 IOPS
	s.Duration = 5 * time.Second
	f, err := qos.Fill(t.Context(), s, nil)
	if err != nil || f.Total() < 14 || f.Total() > 16 {
		t.Fatalf("%+v, %v; want about 3000/190", f, err)
	}
	for n, kept := range map[int]bool{f.Total(): true, f.Total() + 1: false} {
		s.Tenants = slices.Repeat(s.Tenants[:1], n)
		if missed := slices.ContainsFunc(simulate(t, s), func(o qos.Outcome) bool { return o.Attainment < 0.95 }); missed == kept {
			t.Errorf("with %d tenants a promise is missed: %v", n, missed)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := qos.Fill(ctx, s, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled count ends with %v", err)
	}
}

func TestMovesMakeRoomInAMixedHost(t *testing.T) {
	// The disk is good at one kind of work and the network volume at the other.
	large := streaming
	large.Size = 1 << 20
	s := on("hdd-15k", qos.ReferenceClock, tenant(t, "barracuda", seeking), tenant(t, "barracuda", large))
	s.Drives, s.Duration = append(s.Drives, qos.SimulatedDrive{Name: "st1", Spec: "ebs-st1"}), 5*time.Second
	fixed, err := qos.Fill(t.Context(), s, nil)
	moving, movingErr := qos.Fill(t.Context(), s, new(qos.DefaultPolicy()))
	if err := errors.Join(err, movingErr); err != nil || moving.Moves == 0 || moving.Total() <= fixed.Total() {
		t.Errorf("%+v without moves and %+v with them (%v)", fixed, moving, err)
	}
}
