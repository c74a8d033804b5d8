package fitness

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/learn/internal/curve"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func runOn(t testing.TB, drive string, samples int) *Run {
	return must(Measure(t.Context(), drive, MeasureOptions{Samples: samples}))
}

// tenant observes a synchronous reader of a 256 MiB file on an analytic drive.
func tenant(drive string, size int64, sequential bool, think time.Duration) Observation {
	d, random, r := must(learn.NewDrive(drive, 1)), rand.New(rand.NewPCG(1, 1)), learn.Request{Size: size}
	var records []learn.Record
	var now time.Duration
	for range 1000 {
		if r.Address = r.End(); !sequential {
			r.Address = random.Int64N(256<<20/size) * size
		}
		done := d.Serve(now, r)
		records, now = append(records, learn.Record{Request: r, Arrival: now, Service: done - now}), done+think
	}
	return Observe(records)
}

func TestObserve(t *testing.T) {
	const ms = time.Millisecond
	got := Observe([]learn.Record{
		{Request: learn.Request{Op: learn.Write, Address: 900, Size: 400}, Arrival: 800 * ms, Service: 200 * ms},
		{Request: learn.Request{Address: 100, Size: 100}, Service: 200 * ms},
		{Request: learn.Request{Address: 200, Size: 300}, Arrival: 100 * ms, Service: 200 * ms},
		{Request: learn.Request{Size: 7}},
	})
	want := Observation{Characteristics{1.0 / 3, 0.5, [2]float64{200, 400}, [2]float64{0, 400}, 1.2}, Performance{800, 3, 0.2}, 0.5}
	if fmt.Sprintf("%.6f", got) != fmt.Sprintf("%.6f", want) {
		t.Errorf("%+v, want %+v", got, want)
	}
}

func TestPredictionsHoldOnTheOtherDevice(t *testing.T) {
	m := must(Decode(must(Train(runOn(t, "hdd-7200", 800), runOn(t, "sata-ssd", 800), TrainOptions{Kind: RelativePerformance})).Encode()))
	for _, c := range []struct {
		size       int64
		sequential bool
		think      time.Duration
	}{{4096, false, 0}, {64 << 10, true, 0}, {1 << 20, true, 0}, {4096, false, 5 * time.Millisecond}} {
		got, want := must(m.Predict(tenant("hdd-7200", c.size, c.sequential, c.think))), tenant("sata-ssd", c.size, c.sequential, c.think)
		for metric, v := range got.values() {
			if math.Abs(v/want.values()[metric]-1) > 0.2 || got.Extrapolated != (c.size > largestSize) || !(got.Error.values()[metric] > 0) {
				t.Errorf("%+v: %+v, want %+v", c, got, want.Performance)
			}
		}
	}
	if _, err := m.Predict(Observe(nil)); err == nil {
		t.Error("predicted from nothing")
	}
}

func TestPerformanceHelpsBetweenLikeArrays(t *testing.T) {
	scores := must(Evaluate(runOn(t, "14xhdd-7200", 300), runOn(t, "6xhdd-5400", 300), TrainOptions{Learner: "cart"}))
	if absolute, fitness := scores[0].Error, scores[3].Error; len(scores) != 4 || fitness.Bandwidth > 0.17 || fitness.Bandwidth >= absolute.Bandwidth || fitness.Latency >= absolute.Latency {
		t.Errorf("%+v", scores)
	}
}

func TestRunsPairOnlyOnTheSameWorkloads(t *testing.T) {
	a := runOn(t, "nvme", 30)
	if !reflect.DeepEqual(a, must(decodeRun(runOn(t, "nvme", 30).Encode()))) {
		t.Error("one seed gave two runs")
	}
	for want, b := range map[string]*Run{"same --seed": must(Measure(t.Context(), "nvme", MeasureOptions{Samples: 30, Seed: 1})), "at least 24": runOn(t, "nvme", 5)} {
		if _, err := Train(a, b, TrainOptions{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestMeasureADirectory(t *testing.T) {
	dir := t.TempDir()
	run := must(decodeRun(must(Measure(t.Context(), dir, MeasureOptions{Samples: 20, Duration: time.Second})).Encode()))
	if left := must(os.ReadDir(dir)); run.Samples() == 0 || run.Device() != dir || len(left) > 0 {
		t.Errorf("%d samples on %s, leaving %v", run.Samples(), run.Device(), left)
	}
}

func FuzzDecode(f *testing.F) {
	run, o := runOn(f, "nvme", minSamples), TrainOptions{Learner: "cart", Kind: RelativeFitness}
	f.Add(must(Train(run, runOn(f, "hdd-15k", minSamples), o)).Encode())
	f.Add(run.Encode())
	observed := tenant("nvme", 4096, false, 0)
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := Decode(data); err == nil {
			if p := must(m.Predict(observed)); !curve.Within(1e-300, 1e300, p.Bandwidth, p.Throughput, p.Latency) {
				t.Errorf("predicted %+v", p)
			}
		}
		if other, err := decodeRun(data); err == nil {
			if m, err := Train(run, other, o); err == nil {
				must(Decode(m.Encode()))
			}
		}
	})
}
