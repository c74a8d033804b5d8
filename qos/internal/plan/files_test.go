package plan

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"
)

func TestOnlyTheHotFileReachesFlash(t *testing.T) {
	w := newWorld(t, 100*gib)
	v := w.volume("v", hdd, 0.8, 0.01)
	hot := w.file("v", hdd, gib, 0, 1600)
	v.Tiering = false
	w.run(tick) // it is written, and then lies idle
	hot.sequential = 0
	w.now = w.now.Add(10 * time.Minute)
	hot.random, v.Tiering = 100, true
	w.file("v", hdd, gib, 0, 0)
	w.file("v", hdd, 64*mib, 0.05, 16) // 2 MiB/s, round and round
	w.expect(10 * time.Second)
	w.expect(50*time.Second, "v/1>ssd")
	if saving := w.history[0].Saving; saving < 0.5 || saving > 1.2 {
		t.Errorf("100 seeks a second are expected to save %v s a second", saving)
	}
	v.Stakes[hdd].Busy, v.Stakes[ssd].Busy = 0.02, 0.5
	w.expect(6 * time.Hour)
}

func TestAFileMustPayForItsMove(t *testing.T) {
	w := newWorld(t, 1000*gib)
	w.volume("v", hdd)
	w.file("v", hdd, 20*gib, 100, 0) // about three minutes to copy
	w.expect(4 * time.Minute)
	w.expect(10*time.Minute, "v/1>ssd")
}

func TestScansMoveNothing(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("v", hdd)
	large := w.file("v", hdd, 16*gib, 0, 1000)
	w.expect(135 * time.Second) // once through
	large.sequential = 0
	for range 30 { // and each small file in a burst of its own
		small := w.file("v", hdd, mib, 50, 0)
		w.expect(2 * tick)
		small.random = 0
	}
	large.sequential = 1000
	w.expect(10*time.Minute, "v/1>ssd") // again and again is no longer a scan
}

func TestWhatKeepsAHotFileInPlace(t *testing.T) {
	for name, spoil := range map[string]func(*world, *Volume, *testFile){
		"pin":              func(_ *world, _ *Volume, f *testFile) { f.Pinned = true },
		"tiering off":      func(_ *world, v *Volume, _ *testFile) { v.Tiering = false },
		"no guarantee":     func(w *world, _ *Volume, _ *testFile) { w.host.Backings[ssd].Promised = 0.9 },
		"too slow for it":  func(_ *world, v *Volume, _ *testFile) { v.Overcommit, v.Stakes[ssd].Load = true, 1.5 },
		"overloaded":       func(w *world, _ *Volume, _ *testFile) { w.volume("busy", ssd, 50, 0.895).Tiering = false },
		"no space":         func(w *world, _ *Volume, _ *testFile) { w.host.Backings[ssd].FreeBytes = 15 * gib },
		"closed":           func(w *world, _ *Volume, _ *testFile) { w.host.Backings[ssd].Writable = false },
		"source offline":   func(w *world, _ *Volume, _ *testFile) { w.host.Backings[hdd].Readable = false },
		"one device":       func(w *world, _ *Volume, _ *testFile) { w.host.Backings[ssd].Device = "hdd" },
		"measured as slow": func(_ *world, v *Volume, _ *testFile) { v.Stakes[ssd].Correction, v.Stakes[ssd].Load = 200, 0.8 },
		"budget":           func(w *world, _ *Volume, _ *testFile) { w.policy.DailyBytes = gib - 1 },
		"put there":        func(w *world, _ *Volume, f *testFile) { w.Placed(w.now, "v", f.Inode) },
		"volume put there": func(w *world, _ *Volume, _ *testFile) { w.Placed(w.now, "v", 0) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 100*gib)
			spoil(w, w.volume("v", hdd, 0.8, 0.01), w.file("v", hdd, gib, 100, 0))
			w.expect(55 * time.Minute)
		})
	}
}

func TestOnlyAnOvercommittedVolumeIsJudgedByItsPresentWork(t *testing.T) {
	w := newWorld(t, 100*gib)
	v := w.volume("v", hdd, 0.8, 0.01)
	v.Stakes[ssd].Share = 2 // this flash streams slower than the reference
	w.file("v", hdd, gib, 100, 0)
	w.expect(time.Hour)
	if why := w.Obstacles(w.now); len(why) != 1 || !strings.Contains(why[0], "cannot be guaranteed") {
		t.Errorf("the obstacles are %q", why)
	}
	v.Overcommit = true
	w.expect(time.Minute, "v/1>ssd")
	if why := w.Obstacles(w.now); why != nil {
		t.Errorf("the obstacles are still %q", why)
	}
}

func TestTheMostSavingPerByteWinsScarceFlash(t *testing.T) {
	w := newWorld(t, 600*mib)
	w.volume("v", hdd)
	large := w.file("v", hdd, 400*mib, 60, 0)
	small := w.file("v", hdd, 200*mib, 40, 0)
	w.expect(2*time.Hour, "v/2>ssd")
	large.random = 90 // a little ahead per byte, which is not worth a change
	w.expect(6 * time.Hour)
	small.random = 0
	w.expect(2*time.Hour, "v/2>hdd", "v/1>ssd")
}

func TestColdFilesLeaveFlashThatFills(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("v", ssd).Overcommit = true
	w.file("v", ssd, 30*gib, 5000, 0)
	w.file("v", ssd, 30*gib, 0, 0).Pinned = true
	w.file("v", ssd, 12*gib, 0.01, 0)
	w.file("v", ssd, 13*gib, 0, 0)
	w.expect(10 * time.Minute)
	w.file("v", ssd, 6*gib, 0, 0)
	w.host.Backings[hdd].Promised = 0.9
	w.expect(time.Hour) // the disk could not guarantee it
	w.host.Backings[hdd].Promised = 0
	w.expect(time.Hour, "v/4>hdd")

	w.scans, w.host.Backings[ssd].FreeBytes = 0, 0
	w.expect(time.Hour, "v/5>hdd", "v/3>hdd")
	w.host.Backings[ssd].FreeBytes = 0
	if w.expect(time.Hour); w.scans > 30 {
		t.Errorf("%d searches in two hours", w.scans)
	}
}

func TestFailuresAreNotRetriedInALoop(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("v", hdd)
	w.file("v", hdd, 64*mib, 100, 0)
	w.failing = true
	if tries := len(w.run(12 * time.Hour)); tries < 2 || tries > 8 {
		t.Errorf("%d tries in 12 hours", tries)
	}
	w.failing = false
	w.expect(12*time.Hour, "v/1>ssd")
	if left := w.Budget(w.now); left != w.policy.DailyBytes-64*mib {
		t.Errorf("moves that wrote nothing were charged: %d left", left)
	}
}

// restart replaces the planner with one that knows only what the old one stored.
func (w *world) restart(stored map[uint64][]byte) {
	for inode, value := range w.UnsavedHeat(w.now, "v") {
		if stored[inode] = value; value == nil {
			delete(stored, inode)
		}
	}
	old := w.Planner
	w.Planner = NewPlanner(old.policy)
	if err := w.Restore(old.State()); err != nil {
		w.Fatal(err)
	}
	w.LoadHeat(w.now, "v", stored)
}

func TestBudgetAndHeatSurviveARestart(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.policy.DailyBytes = 3 * gib / 2
	w.volume("v", hdd)
	first, second := w.file("v", hdd, gib, 100, 0), w.file("v", hdd, gib, 90, 0)
	stored := map[uint64][]byte{7: []byte("\x01damaged")}
	for range 12 { // no one run sees enough
		w.run(tick)
		w.run(tick)
		w.restart(stored)
	}
	if first.Backing != "ssd" || len(stored) != 2 {
		t.Fatalf("the hottest file is on %s, and %d records are stored", first.Backing, len(stored))
	}
	w.expect(23 * time.Hour)
	w.expect(2*time.Hour+time.Minute, "v/2>ssd")

	first.random, second.random = 0, 0
	w.now = w.now.Add(48 * time.Hour)
	if w.restart(stored); len(stored) != 0 {
		t.Errorf("%d records outlive their heat", len(stored))
	}
	if w.Restore([]byte(`{"version": 2}`)) == nil {
		t.Error("a newer state was accepted")
	}
}

func TestShiftingHeatKeepsEveryRule(t *testing.T) {
	for seed := range uint64(2) {
		random := rand.New(rand.NewPCG(seed, 0))
		w := newWorld(t, 2*gib)
		w.policy.DailyBytes = 6 * gib
		w.volume("v", hdd)
		for range 20 {
			w.file("v", hdd, random.Int64N(400*mib)+1, 0, 0)
		}
		for range 24 {
			for _, f := range w.stock["v"] {
				f.random = max(random.NormFloat64()*40-50, 0)
			}
			w.run(15 * time.Minute)
		}
		var bytes int64
		last := map[uint64]time.Time{}
		for _, m := range w.history {
			if bytes += m.Bytes; m.planned.Sub(last[m.Inode]) < minStay {
				t.Errorf("seed %d: file %d moved twice within %s", seed, m.Inode, minStay)
			}
			last[m.Inode] = m.planned
		}
		if len(w.history) < 10 || bytes > w.policy.DailyBytes {
			t.Errorf("seed %d: %d moves of %d MiB", seed, len(w.history), bytes/mib)
		}
	}
}

// scan touches files once each.
func (w *world) scan(volume string, files uint64) {
	const batch = 40_000
	for first := uint64(1); first <= files; first += batch {
		activity := make(map[uint64]Activity, batch)
		for inode := first; inode < first+batch; inode++ {
			activity[inode] = Activity{Random: [2]float64{1}, Bytes: [2]float64{4096}}
		}
		w.Observe(w.now, volume, activity)
	}
}

func TestAScanOfManyFilesKeepsMemoryBoundedAndOthersHeat(t *testing.T) {
	w := newWorld(t, 100*gib)
	w.volume("v", hdd)
	w.file("v", hdd, 64*mib, 100, 0)
	w.expect(20 * time.Second)
	w.scan("scanned", 200_000)
	if n := len(w.files["scanned"].heat) + len(w.files["v"].heat); n > maxTracked || n != w.count {
		t.Errorf("%d records", n)
	}
	if changes := w.UnsavedHeat(w.now, "scanned"); len(changes) > 0 {
		t.Errorf("a scan leads to %d writes", len(changes))
	}
	w.expect(15*time.Second, "v/1>ssd")
}

// BenchmarkAMillionFiles times the worst that a round can meet: every file touched, and flash so full that all are searched.
func BenchmarkAMillionFiles(b *testing.B) {
	const files = 1_000_000
	w := newWorld(b, files*mib)
	w.volume("v", ssd)
	for range files {
		w.file("v", ssd, mib, 0, 0)
	}
	heap := func() float64 {
		var s runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&s)
		return float64(s.HeapAlloc) / mib
	}
	before := heap()
	for b.Loop() {
		w.Planner = NewPlanner(DefaultPolicy())
		w.scan("v", files)
		if len(w.Plan(w.now, &w.host, w)) != maxMoves {
			b.Fatal("flash was not relieved")
		}
	}
	b.ReportMetric(heap()-before, "MiB-kept")
	runtime.KeepAlive(w)
}
