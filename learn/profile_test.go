package learn

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/learn/internal/device"
	"github.com/vsdfs/vsdfs/learn/internal/drive"
)

// fileOnDrive is a scratch file on an analytic drive, in virtual time. It fails reads of
// what was never written, and may stall as a busy host does.
type fileOnDrive struct {
	device.Device
	written map[int64]bool
	stalls  *rand.Rand
}

func (f *fileOnDrive) Blank() bool { return true }
func (f *fileOnDrive) Span() int64 { return 1 << 30 }

func (f *fileOnDrive) touch(r Request) error {
	for mib := r.Address >> 20; mib <= (r.End()-1)>>20; mib++ {
		if r.Op == Write && r.Size == 1<<20 && r.Address == mib<<20 {
			f.written[mib] = true
		}
		if !f.written[mib] || r.End() > f.Span() {
			return fmt.Errorf("%+v is outside what was laid out", r)
		}
	}
	return nil
}

func (f *fileOnDrive) Do(r Request) error {
	if f.stalls != nil && f.stalls.IntN(1000) == 0 {
		_, _ = f.Wait(f.Now() + 100*time.Millisecond)
	}
	return errors.Join(f.touch(r), f.Device.Do(r))
}

func (f *fileOnDrive) Submit(r Request, tag int) error {
	return errors.Join(f.touch(r), f.Device.Submit(r, tag))
}

func (f *fileOnDrive) Sync(dataOnly bool) error {
	if dataOnly {
		return nil
	}
	return f.Device.Do(Request{Op: Write, Address: f.Span(), Size: 4096}) // the journal
}

func TestProfileMatchesTheDeviceWithinItsBudget(t *testing.T) {
	for _, name := range []string{"barracuda", "hdd-7200", "ebs-gp3", "nvme"} {
		for _, budget := range []time.Duration{time.Second, 30 * time.Second} {
			d := &fileOnDrive{Device: device.Simulate(must(drive.New(name, 1))), written: map[int64]bool{}}
			if name == "nvme" && budget > time.Second {
				d.stalls = rand.New(rand.NewPCG(1, 1))
			}
			m, err := profile(t.Context(), d, modelFile{}, ProfileOptions{Duration: budget})
			if err != nil {
				t.Fatal(name, budget, err)
			}
			if d.Now() > budget+time.Second/2 {
				t.Errorf("%s took %v of %v", name, d.Now(), budget)
			}
			tolerance, truth := 0.1, must(Load(name))
			if budget == time.Second {
				tolerance = 0.5
			}
			for _, op := range []Op{Read, Write} {
				for _, size := range []int64{4 << 10, 32 << 10, 1 << 20} {
					for _, depth := range []int{1, 8, 32} {
						for _, sequential := range []bool{false, true} {
							near(t, fmt.Sprintln(name, budget, op, size, depth, sequential), streamMean(m, op, size, sequential, depth), streamMean(truth, op, size, sequential, depth), tolerance)
						}
					}
				}
			}
			if s, r := m.NewStream(), (Request{Op: Write, Size: 4096}); m.Traits().Seeks && s.Sync(false)+s.Next(r, 0, 1) < 3*m.Traits().Random[Write]/2 {
				t.Errorf("%s: a synced sequential write makes fewer than two seeks: %+v", name, m.Traits())
			}
		}
	}
}

func onlyBystanderIsLeft(t *testing.T) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "bystander"), []byte("kept"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if left := must(os.ReadDir(dir)); len(left) != 1 || string(must(os.ReadFile(filepath.Join(dir, "bystander")))) != "kept" {
			t.Errorf("the directory holds %v", left)
		}
	})
	return dir
}

func TestProfileOfARealDirectory(t *testing.T) {
	dir, last := onlyBystanderIsLeft(t), 0.0
	m, err := Profile(t.Context(), dir, ProfileOptions{Duration: time.Second, Progress: func(fraction float64) {
		if fraction < last || len(must(os.ReadDir(dir))) != 1 {
			t.Errorf("progress went from %v to %v, or the scratch file has a name", last, fraction)
		}
		last = fraction
	}})
	if err != nil || last != 1 {
		t.Fatal(err, last)
	}
	exercise(t, must(Decode(m.Encode())))

	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Profile(ctx, dir, ProfileOptions{Duration: time.Second, Progress: func(float64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled profile: %v", err)
	}
	for _, bad := range []string{"missing", "bystander"} {
		if _, err := Profile(t.Context(), filepath.Join(dir, bad), ProfileOptions{}); err == nil {
			t.Errorf("profiled %s", bad)
		}
	}
}

func TestReplayMeasuresEveryRequestAndKeepsRuns(t *testing.T) {
	dir, trace := onlyBystanderIsLeft(t), simulatedTrace("nvme", 300, alone)
	for _, o := range []ReplayOptions{{Speed: 1}, {Depth: 8}} {
		got := must(Replay(t.Context(), trace, dir, o)).Records
		if len(got) != len(trace.Records) {
			t.Fatalf("%d of %d requests", len(got), len(trace.Records))
		}
		for i := 1; i < len(got); i++ {
			r, want := got[i], trace.Records[i]
			if r.Op != want.Op || r.Size != want.Size || r.Service <= 0 || o.Speed > 0 && r.Arrival < want.Arrival ||
				(r.Address == got[i-1].End()) != (want.Address == trace.Records[i-1].End()) {
				t.Fatalf("request %d, %+v, became %+v", i, want, r)
			}
		}
	}
	if _, err := Replay(t.Context(), &Trace{Records: []Record{{Request: Request{Size: 1 << 55}}}}, "/dev/shm", ReplayOptions{}); err == nil {
		t.Error("replayed a trace that cannot fit")
	}
}
