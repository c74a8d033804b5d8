package learn

import (
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s: %.4g, want %.4g within %.0f %%", what, got, want, 100*tolerance)
	}
}

// simulatedTrace times a mix of small requests on an analytic drive, with depth(i) of them outstanding.
func simulatedTrace(spec string, n int, depth func(i int) int) *Trace {
	d, random, t := must(NewDrive(spec, 1)), rand.New(rand.NewPCG(2, 2)), &Trace{Name: spec}
	var r Request
	var now time.Duration
	for i := range n {
		if r = (Request{Op: Op(random.IntN(3) / 2), Address: r.End(), Size: 4096 << random.IntN(3)}); random.IntN(3) > 0 {
			r.Address = random.Int64N(d.Capacity()>>(4*random.IntN(3))/4096) * 4096
		}
		if before := i - depth(i); before >= 0 {
			now = max(now, t.Records[before].Arrival+t.Records[before].Service)
		}
		t.Records = append(t.Records, Record{Request: r, Arrival: now, Service: d.Serve(now, r) - now})
	}
	return t
}

func alone(int) int { return 1 }

func halves(t *Trace) (first []*Trace, second *Trace) {
	half := len(t.Records) / 2
	return []*Trace{{Records: t.Records[:half]}}, &Trace{Records: t.Records[half:]}
}

func sharedTrace(t testing.TB, name string) *Trace {
	t.Helper()
	path := "../../shared/data/" + name + ".trace"
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the measured traces are not beside the project: %v", err)
	}
	return must(ReadTrace(path, TraceOptions{}))
}

// streamMean is the mean price of one kind of request within a file of 256 MiB.
func streamMean(m *Model, op Op, size int64, sequential bool, depth int) float64 {
	s, random, r := m.NewStream(), rand.New(rand.NewPCG(3, 3)), Request{Op: op, Size: size}
	var sum time.Duration
	for range 2000 {
		if r.Address = r.End(); !sequential {
			r.Address = random.Int64N(256<<20/size) * size
		}
		sum += s.Next(r, 0, depth)
	}
	return sum.Seconds() / 2000
}
