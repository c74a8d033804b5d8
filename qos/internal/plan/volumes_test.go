package plan

import (
	"fmt"
	"math"
	"testing"
	"time"
)

func TestTheMatrixShowsWhoIsMisplaced(t *testing.T) {
	w := newWorld(t, 100*gib)
	reference := model(t, "hdd-5400")
	random, stream := traffic(reference, 4096, false), traffic(reference, 128<<10, true)
	w.volume("random", hdd, w.host.Price(random)...)
	w.volume("stream", ssd, w.host.Price(stream)...)
	w.volume("idle", hdd, w.host.Price(Traffic{})...)
	m := w.host.Matrix()
	for b := range 2 {
		if sum := m[0][b] + m[1][b]; math.Abs(sum-1) > 1e-9 || m[2][b] != 0 {
			t.Errorf("the shares of backing %d are %v, %v and %v", b, m[0][b], m[1][b], m[2][b])
		}
	}
	if m[0][hdd] < 0.3 || m[0][ssd] > 0.1 {
		t.Errorf("random reads have shares of %v", m[0])
	}

	// The same work, served a hundred times faster on spare time, is owed no more.
	spoilt := random
	spoilt.Requests, spoilt.Reference = 100*random.Requests, 100
	if a, b := w.host.Price(random)[hdd], w.host.Price(spoilt)[hdd]; math.Abs(a-b) > 1e-9 {
		t.Errorf("spare time turns a load of %v into %v", a, b)
	}
}

// Table II of the YouChoose paper, scaled to loads that fit. Only VSD 7 is to move.
func TestThePapersExample(t *testing.T) {
	w := newWorld(t, 100*gib)
	for i, home := range []int{hdd, hdd, ssd, ssd, hdd, hdd, hdd} {
		shares := []float64{0.076, 0.142}
		if i == 3 || i == 6 {
			shares = []float64{0.31, 0.145}
		}
		w.volume(fmt.Sprint("vsd", i+1), home, shares[0], shares[1]/2).Guaranteed = false
	}
	w.expect(115 * time.Second)
	w.expect(6*time.Hour, "vsd7/0>ssd")
}

func TestAVolumeAloneMovesByItsTime(t *testing.T) {
	w := newWorld(t, 100*gib)
	v := w.volume("v", hdd, 0.08, 0.001)
	w.expect(time.Hour) // not significant
	for range 10 {      // not consistent
		v.Stakes[hdd].Load = 0.5
		w.expect(time.Minute)
		v.Stakes[hdd].Load = 0.05
		w.expect(tick)
	}
	v.Stakes[hdd].Load = 0.5
	w.file("v", hdd, 10*gib, 0, 0)
	w.expect(4 * time.Minute) // not yet worth the copy
	w.expect(6*time.Hour, "v/0>ssd")
}

func TestAStreamLeavesFlashOnlyToMakeRoom(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("stream", ssd, 0.3, 0.2)
	w.file("stream", ssd, 80*gib, 0, 0)
	w.volume("random", ssd, 0.8, 0.01)
	w.expect(3 * time.Hour)

	w.volume("newcomer", hdd, 0.7, 0.01)
	w.file("newcomer", hdd, 10*gib, 0, 0)
	w.host.Backings[hdd].Promised = 0.9
	w.expect(3 * time.Hour) // the stream could not be guaranteed on the way
	w.host.Backings[hdd].Promised = 0.2
	w.expect(6*time.Hour, "stream/0>hdd", "newcomer/0>ssd")
	if !w.history[0].MakesRoom {
		t.Error("the second half of a swap does not depend on the first")
	}
}

func TestACrowdedDeviceIsRelieved(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("stream", ssd, 0.7, 0.5)
	w.volume("random", ssd, 30, 0.3)
	w.expect(6*time.Hour, "stream/0>hdd")
}
