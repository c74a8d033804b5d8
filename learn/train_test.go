package learn

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAccuracyOnMeasuredDrives(t *testing.T) {
	for name, limit := range map[string]float64{"barracuda": 0.16, "atlas10k": 0.30, "ibm18es": 0.18} {
		first, second := halves(sharedTrace(t, "disksim/"+name))
		a := must(must(Train(first, TrainOptions{})).Evaluate(second))
		if a.Mean > limit || a.Windows[1].Within15 < 0.93 || max(a.Bias, -a.Bias) > 0.02 {
			t.Errorf("%s: %+v", name, a)
		}
	}
}

func TestTracesWithThinkTimesPriceBusyTenants(t *testing.T) {
	for _, name := range []string{"barracuda", "atlas10k", "ibm18es"} {
		m := must(Train([]*Trace{sharedTrace(t, "disksim/"+name)}, TrainOptions{}))
		for _, op := range []Op{Read, Write} {
			near(t, name+" over its 5 MB/s bus", (1<<20)/streamMean(m, op, 1<<20, true, 1), 5e6, 0.15)
			if small := streamMean(m, op, 4096, true, 1); small > 0.0025 {
				t.Errorf("%s takes %v s for a sequential %s", name, small, op)
			}
		}
		near(t, name+" sustained random writes", m.Typical(Write, 4096, false, 1).Seconds(), m.Typical(Read, 4096, false, 1).Seconds(), 0.15)
		if !m.Traits().Seeks {
			t.Errorf("%s does not seek: %+v", name, m.Traits())
		}
	}
}

func TestEveryLearnerIsUnbiasedAndReproducible(t *testing.T) {
	first, second := halves(simulatedTrace("atlas10k", 3000, alone))
	for _, l := range learners {
		o := TrainOptions{Learner: l.name, Seed: 1}
		m := must(Train(first, o))
		if a := must(m.Evaluate(second)); max(a.Bias, -a.Bias) > 0.04 || a.Median > 0.35 {
			t.Errorf("%s: %+v", l.name, a)
		}
		near(t, l.name+" at 64 times the largest size", (1<<20)/m.Typical(Read, 1<<20, true, 1).Seconds(), 27e6, 0.2)
		if !bytes.Equal(must(Train(first, o)).Encode(), m.Encode()) {
			t.Errorf("%s gave two models from one seed", l.name)
		}
	}
}

func TestQueueingIsTakenOut(t *testing.T) {
	queued := simulatedTrace("atlas10k", 2000, func(int) int { return 8 })
	want := must(Train([]*Trace{simulatedTrace("atlas10k", 2000, alone)}, TrainOptions{}))
	got := must(Train([]*Trace{queued}, TrainOptions{}))
	near(t, "a random read", streamMean(got, Read, 4096, false, 1), streamMean(want, Read, 4096, false, 1), 0.05)

	prices, order, shuffled := got.Predict(queued), rand.New(rand.NewPCG(1, 1)).Perm(2000), &Trace{}
	for _, row := range order {
		shuffled.Records = append(shuffled.Records, queued.Records[row])
	}
	for i, price := range got.Predict(shuffled) {
		if price != prices[order[i]] {
			t.Fatalf("row %d costs %v in order and %v out of it", order[i], prices[order[i]], price)
		}
	}
}

func TestOverlapShowsParallelism(t *testing.T) {
	m := must(Train([]*Trace{simulatedTrace("ebs-gp3", 4000, func(i int) int { return 1 + i/500%2*15 })}, TrainOptions{}))
	near(t, "depth 1", 1/streamMean(m, Read, 4096, false, 1), 1500, 0.1)
	near(t, "depth 16", 1/streamMean(m, Read, 4096, false, 16), 3000, 0.1)
}

func TestRefiningKeepsWhatTheTraceLacks(t *testing.T) {
	base, trace := must(Load("sata-ssd")), simulatedTrace("sata-ssd", 2000, alone)
	var now time.Duration
	for i := range trace.Records {
		r := &trace.Records[i]
		r.Arrival, r.Service = now, 2*r.Service
		now += r.Service
	}
	m := must(Train([]*Trace{trace}, TrainOptions{Base: base}))
	if bias := must(m.Evaluate(trace)).Bias; bias < -0.2 || m.Traits().Sync != base.Traits().Sync {
		t.Errorf("bias %v on a trace that the base misses by half; traits %+v", bias, m.Traits())
	}
	near(t, "large reads at depth", streamMean(m, Read, 1<<20, true, 32), streamMean(base, Read, 1<<20, true, 32), 0.1)
}

func TestWorkloadsCanBePricedButNotLearned(t *testing.T) {
	workload := simulatedTrace("nvme", 100, alone)
	for i := range workload.Records {
		workload.Records[i].Service = 0
	}
	if _, err := Train([]*Trace{workload}, TrainOptions{}); !strings.Contains(fmt.Sprint(err), "trace replay") {
		t.Errorf("training on a workload: %v", err)
	}
	if prices := must(Load("iops=1000")).Predict(workload); !slices.Equal(prices, slices.Repeat([]time.Duration{time.Millisecond}, 100)) {
		t.Errorf("prices %v", prices)
	}
}

func TestScore(t *testing.T) {
	a := score([]float64{44e6, 20e6, 40e6, 80e6}, []float64{40e6, 40e6, 40e6, 40e6})
	near(t, "mean", a.Mean, 0.4, 1e-9)
	near(t, "median", a.Median, 0.3, 1e-9)
	near(t, "bias", a.Bias, 0.15, 1e-9)
	near(t, "40 ms windows", a.Windows[0].Within15, 0.5, 1e-9)
	near(t, "80 ms windows", a.Windows[1].Mean, 0.35, 1e-9)
}

func TestBaggingIsMoreStableThanOneTree(t *testing.T) {
	results := must(Compare(simulatedTrace("barracuda", 1000, alone), 1, nil))
	if cart, best := results[1], results[5]; best.Stability[2].Drift >= cart.Stability[2].Drift || best.Accuracy.Mean >= cart.Accuracy.Mean {
		t.Errorf("%+v against %+v", best, cart)
	}
}

func FuzzTrain(f *testing.F) {
	f.Add(uint64(1), uint8(0), uint8(0), uint8(0))
	f.Add(uint64(2), uint8(60), uint8(40), uint8(46))
	f.Add(uint64(3), uint8(20), uint8(12), uint8(4))
	f.Fuzz(func(t *testing.T, seed uint64, addressBits, sizeBits, timeBits uint8) {
		random, trace := rand.New(rand.NewPCG(seed, 0)), &Trace{}
		draw := func(bits uint8) int64 { return random.Int64N(1 << bits) }
		for range minTrainingRows + random.IntN(300) {
			trace.Records = append(trace.Records, Record{
				Request: Request{Op: Op(draw(uint8(seed % 2))), Address: draw(addressBits % 61), Size: 1 + draw(sizeBits%41)},
				Arrival: time.Duration(draw(timeBits % 47)), Service: 1 + time.Duration(draw(timeBits%47)), Stream: int(draw(uint8(seed % 3))),
			})
		}
		if m, err := Train([]*Trace{trace}, TrainOptions{Learner: learners[seed%4].name}); err == nil {
			exercise(t, must(Decode(m.Encode())))
		}
	})
}
