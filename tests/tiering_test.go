package tests

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// startTiers gives a daemon with an emulated disk and SSD, and a volume "v" on the disk.
func startTiers(t *testing.T, flags ...string) *mover {
	t.Helper()
	m := &mover{Daemon: harness.New(t), t: t}
	m.Flags = flags
	m.Start()
	m.AddBacking("hdd", "--emulate", "hdd-15k")
	m.AddBacking("ssd", "--emulate", "sata-ssd", "--size", "16M")
	m.mnt = m.Volume("v", "--backing", "hdd", "--reference", "barracuda")
	return m
}

func (m *mover) awaitAutomatic(to string) {
	m.t.Helper()
	harness.Eventually(m.t, func() error {
		if moves := movesOf(m.Daemon); len(moves) == 0 || !moves[0].Automatic || moves[0].To != to || moves[0].State != "done" {
			return fmt.Errorf("the planner has moved nothing to %s: %+v", to, moves)
		}
		return nil
	})
}

func TestThePlannerPromotesAndDemotes(t *testing.T) {
	t.Parallel()
	m := startTiers(t, "--tiering-patience", "1s", "--tiering-budget", "100M")
	data := noise(1, 4<<20)
	hot, pinned, cold := m.put("hot", data), m.put("pinned", data), m.put("cold", data)
	m.Run("file", "pin", pinned, "--to", "hdd")
	stopHot, stopPinned := harness.ReadRandomly(t, hot, 4<<20), harness.ReadRandomly(t, pinned, 4<<20)
	m.awaitAutomatic("ssd")
	stopHot()
	stopPinned()
	m.expectHomes(hot, "map[ssd:1]")
	m.expectHomes(pinned, "map[hdd:1]")
	m.expectHomes(cold, "map[hdd:1]")
	if move := movesOf(m.Daemon)[0]; move.Saving <= 0 {
		t.Errorf("the move is on record as %+v", move)
	}
	harness.Must(t, lacks(m.Log(), `msg="file moved"`, `reason="hot`, "saving_seconds_per_second="), lacks(m.Run("matrix"), "100.0%"))
	if series := m.Metrics(); series[`vsdfs_consumption_ratio{backing="hdd",volume="v"}`] != 1 || series[`vsdfs_moved_bytes_total{cause="automatic"}`] < 4<<20 {
		t.Errorf("the metrics lack the matrix or the move: %v", series)
	}
	m.Restart()
	harness.Must(t, lacks(m.Run("moves"), "96 MiB left"))

	// Another volume fills the SSD with files that nobody reads.
	archive := m.Volume("archive", "--backing", "ssd", "--reference", "best-effort")
	for i := range 11 {
		harness.Must(t, os.WriteFile(filepath.Join(archive, fmt.Sprint(i)), data[:1<<20], 0o644))
	}
	m.awaitAutomatic("hdd")
	harness.Must(t, lacks(homes(m.Daemon, archive), "hdd:", "ssd:"), lacks(m.Run("moves"), "cold"))
	m.expectHomes(hot, "map[ssd:1]")
	m.expectData(hot, data)
}

func TestAVolumeOfShortLivedFilesMovesWhole(t *testing.T) {
	t.Parallel()
	m := startTiers(t, "--tiering-patience", "1s")
	kept := m.put("kept", []byte("x"))
	var stopped atomic.Bool
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stopped.Store(true)
	writer.Go(func() {
		for !stopped.Load() {
			file, err := os.CreateTemp(m.mnt, "")
			if err == nil {
				_, err = file.WriteString("a message")
				err = errors.Join(err, file.Sync(), file.Close(), os.Remove(file.Name()))
			}
			if err != nil {
				t.Error(err)
				return
			}
		}
	})
	m.awaitAutomatic("ssd")
	m.expectHomes(kept, "map[ssd:1]")
	if v := show(m.Daemon, "v"); v.Backing != "ssd" || !v.Guaranteed {
		t.Errorf("after its move the volume is %+v", v)
	}
	harness.Must(t, lacks(m.Log(), `msg="volume moved"`))
}

func TestAVolumeIsRecordedAndPredicted(t *testing.T) {
	t.Parallel()
	m := startTiers(t, "--tiering-budget", "0")
	m.Refuse("too few requests", "volume", "predict", "v", "--on", "ssd", "--duration", "100ms")
	m.Refuse("no request", "trace", "record", "v", "--out", "none.csv", "--duration", "100ms")
	file, err := os.Open(m.put("file", noise(1, 4<<20)))
	harness.Must(t, err, file.Sync(), file.Close())
	harness.ReadRandomly(t, file.Name(), 4<<20)

	m.Run("trace", "record", "v", "--out", "v.csv", "--requests", "50")
	trace, err := learn.ReadTrace(m.Path("v.csv"), learn.TraceOptions{})
	harness.Must(t, err)
	if r := trace.Records[0]; len(trace.Records) != 50 || r.Op != learn.Read || r.Size != 4096 || r.Service <= 0 {
		t.Errorf("recorded %d requests, the first %+v", len(trace.Records), r)
	}

	predictsBy := func(method string) {
		t.Helper()
		var p struct {
			Method              string
			Error               float64
			Observed, Predicted struct{ IOPS float64 }
		}
		m.JSON(&p, "volume", "predict", "v", "--on", "ssd", "--duration", "700ms")
		if p.Method != method || p.Predicted.IOPS <= p.Observed.IOPS || p.Error <= 0 {
			t.Errorf("got %+v, want a speed-up by %s, with an error", p, method)
		}
	}
	predictsBy("replay")
	for _, drive := range []string{"hdd-15k", "sata-ssd"} {
		m.Run("fitness", "run", drive, "--out", drive, "--samples", "60")
	}
	m.Run("fitness", "train", "./hdd-15k", "./sata-ssd", "--out", "pair", "--kind", "relative-fitness", "--learner", "cart")
	m.Run("fitness", "install", "pair", "--from", "hdd", "--to", "ssd")
	predictsBy("fitness")
	m.Run("fitness", "uninstall", "--from", "hdd", "--to", "ssd")
	m.Refuse("no fitness model", "fitness", "uninstall", "--from", "hdd", "--to", "ssd")
}
