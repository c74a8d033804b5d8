package forecast

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// program makes one request at a time.
type program struct {
	size        int64
	sequential  bool
	think, pace time.Duration
}

// on runs the program on an analytic drive, which the prediction knows only by its learned model.
func (p program) on(t *testing.T, spec string) (sample []qos.Served, b qos.Backing, iops float64) {
	drive, err := learn.NewDrive(spec, 7)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var now time.Duration
	for i := range int64(500) {
		r := learn.Request{Address: i * p.size, Size: p.size}
		if !p.sequential {
			r.Address = random.Int64N(1<<30/p.size) * p.size
		}
		now = max(now, time.Duration(i)*p.pace)
		end := drive.Serve(now, r)
		sample = append(sample, qos.Served{Request: r, Depth: 1, Arrival: now, Service: end - now, Price: 20 * time.Millisecond})
		now = end + p.think
	}
	return sample, qos.Backing{Name: spec, Model: drive.Model()}, 500 / now.Seconds()
}

func TestPredictionsMatchARunOnTheTarget(t *testing.T) {
	for name, p := range map[string]program{
		"random":     {size: 4096, think: 50 * time.Microsecond},
		"sequential": {size: 256 << 10, sequential: true, think: 50 * time.Microsecond},
		"thinking":   {size: 4096, think: 5 * time.Millisecond},
		"paced":      {size: 4096, pace: 20 * time.Millisecond},
	} {
		for _, to := range []string{"sata-ssd", "hdd-15k", "hdd-5400", "hdd-7200"} {
			sample, source, _ := p.on(t, "hdd-7200")
			_, target, want := p.on(t, to)
			got := Predict(Case{Sample: sample, Source: &source, Target: target})
			if miss := math.Abs(got.Predicted.IOPS/want - 1); miss > min(0.2, got.Error+0.03) || got.Error > 0.25 {
				t.Errorf("%s on %s: predicted %.0f IOPS give or take %.2f, and it does %.0f", name, to, got.Predicted.IOPS, got.Error, want)
			}
		}
	}
}

func TestNeighboursAndStrictnessHoldAPredictionDown(t *testing.T) {
	p := program{size: 4096}
	sample, source, _ := p.on(t, "hdd-7200")
	_, target, alone := p.on(t, "hdd-15k")
	c := Case{Sample: sample, Source: &source, Target: target, OthersBusy: 1, OthersOwed: 0.5}
	if got := Predict(c); got.Predicted.IOPS > alone/2 || got.Predicted.IOPS < 50 || len(got.Notes) != 1 {
		t.Errorf("beside greedy volumes: %+v; want its promise of 50 IOPS, and far less than %.0f", got, alone)
	}
	c.Strict = true
	if got := Predict(c).Predicted.IOPS; math.Abs(got-50) > 1 {
		t.Errorf("a strict volume is to do %.0f IOPS, want 50", got)
	}
}

func TestTimeSpentOnSyncsShrinksOnFlash(t *testing.T) {
	p := program{size: 4096, sequential: true, think: 10 * time.Millisecond}
	sample, source, now := p.on(t, "hdd-7200")
	_, target, _ := p.on(t, "sata-ssd")
	c := Case{Sample: sample, Source: &source, Target: target}
	thinking := Predict(c).Predicted.IOPS
	c.Backlogged = 0.95
	if syncing := Predict(c).Predicted.IOPS; thinking > 1.1*now || syncing < 5*now {
		t.Errorf("%.0f IOPS are to become %.0f if the pauses are the program's, and %.0f if they are syncs", now, thinking, syncing)
	}
}
