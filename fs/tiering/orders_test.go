package tiering

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/fs"
)

func paths(volume string, names ...string) Files {
	files := Files{Volume: volume}
	for _, name := range names {
		files.Paths = append(files.Paths, []byte(name))
	}
	return files
}

// ended checks how an order ended. Its error must hold the text.
func (w *world) ended(wait func() (Move, error), state, text string) Move {
	w.Helper()
	move, err := wait()
	if move.State != state || (err == nil) != (state == moveDone) || !strings.Contains(fmt.Sprint(err), text) {
		w.Fatalf("got %+v and %v, want %s and %q", move, err, state, text)
	}
	return move
}

func TestFilesMoveOnceEachAndReportProgress(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", 3)
		var most float64
		move, err := w.MoveFiles(w.daemon, paths("v", "1", "2", "/1"), "ssd", false, func(fraction float64, _ string) {
			w.with(func() { most = max(most, fraction) })
		})
		w.check(err)
		v.expect("hdd: 1 hdd, 2 ssd")
		if s := w.Status(); move.Files != 2 || move.BytesMoved != 2*mib || most != 1 || s.Ordered.Done != 2 || s.BudgetLeftBytes != w.policy.DailyBytes {
			w.Errorf("%+v, progress up to %v, %+v", move, most, s)
		}
	})
}

func TestPinnedFilesMoveOnlyWithAnotherPin(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", 3)
		_, err := w.MoveFiles(w.daemon, paths("v", "1"), "ssd", true, nil)
		w.check(err)
		if _, err := w.MoveFiles(w.daemon, paths("v", "1"), "hdd", false, nil); !errors.Is(err, fs.ErrInUse) {
			w.Errorf("moving a pinned file: %v", err)
		}
		if move := w.ended(w.beginMove("v", "hdd2"), moveDone, ""); !strings.Contains(fmt.Sprint(move.Notes), "1 pinned file stayed") {
			w.Errorf("notes: %q", move.Notes)
		}
		w.ended(w.beginDrain("ssd", ""), moveFailed, "still holds 1 pinned file")
		v.expect("hdd2: 2 hdd2, 1 ssd")
		if n, err := w.Unpin(w.daemon, paths("v", "", "1")); n != 1 || err != nil {
			w.Errorf("unpinned %d: %v", n, err)
		}
		w.ended(w.beginDrain("ssd", ""), moveDone, "")
		v.expect("hdd2: 3 hdd2")
	})
}

func TestARefusedOrderChangesNothing(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", 3)
		w.with(func() { w.backings[1].Draining, w.backings[2].TotalBytes = true, 2*mib })
		refused := func(kind error) func(Move, error) {
			return func(_ Move, err error) {
				if w.Helper(); !errors.Is(err, kind) {
					w.Errorf("got %v, want %v", err, kind)
				}
			}
		}
		refused(fs.ErrNotFound)(w.MoveVolume(w.daemon, "other", "ssd", nil))
		refused(fs.ErrNotFound)(w.MoveVolume(w.daemon, "v", "tape", nil))
		refused(fs.ErrNotFound)(w.MoveFiles(w.daemon, paths("v", "1", "9"), "ssd", false, nil))
		refused(fs.ErrInUse)(w.MoveVolume(w.daemon, "v", "hdd2", nil))
		refused(fs.ErrNoSpace)(w.MoveVolume(w.daemon, "v", "ssd", nil))
		refused(fs.ErrNoSpace)(w.Drain(w.daemon, "hdd", "", nil))
		refused(ErrInvalid)(w.Drain(w.daemon, "hdd", "hdd", nil))
		v.expect("hdd: 3 hdd")
	})
}

func TestAnOrderGoesAheadWithoutAGuarantee(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", 1)
		w.with(func() { w.unguaranteed = true })
		if move := w.ended(w.beginMove("v", "ssd"), moveDone, ""); !strings.Contains(fmt.Sprint(move.Notes), "not guaranteed") {
			w.Errorf("notes: %q", move.Notes)
		}
		v.expect("ssd: 1 ssd")
	})
}

func TestALaterOrderReplacesAnEarlier(t *testing.T) {
	play(t, func(w *world) {
		v, other := w.add("v", 2), w.add("other", 3*movers)
		unrelated := w.beginMove("other", "ssd")
		first, second := w.beginMove("v", "ssd"), w.beginMove("v", "hdd2")
		w.ended(first, moveCancelled, "a later order took its place")
		w.ended(second, moveDone, "")
		w.ended(unrelated, moveDone, "")
		v.expect("hdd2: 2 hdd2")
		other.expect("ssd: 48 ssd")
	})
}

func TestACancelledMoveKeepsWhatHasMovedAndRestoresTheHome(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", movers+4)
		wait := w.beginMove("v", "ssd")
		time.Sleep(copyTime)
		v.expect("ssd: 4 hdd, 16 ssd")
		w.check(w.Cancel(w.daemon, 1))
		if move := w.ended(wait, moveCancelled, "an operator stopped it"); move.BytesMoved != movers*mib || w.Status().Ordered.Cancelled != 4 {
			w.Errorf("%+v", w.Status())
		}
		if err := w.Cancel(w.daemon, 1); !errors.Is(err, fs.ErrNotFound) {
			w.Errorf("cancelling twice: %v", err)
		}
		w.restart()
		time.Sleep(time.Hour)
		v.expect("hdd: 4 hdd, 16 ssd")
	})
}

func TestFailures(t *testing.T) {
	for name, c := range map[string]struct {
		err          error
		broken       int
		state        string
		least, limit int64 // of the files that are tried
	}{
		"one bad file stops no other": {syscall.EIO, 1, moveFailed, 100, 100},
		"a deleted file is no fault":  {fs.ErrNotFound, 1, moveDone, 99, 99},
		"many bad files stop it":      {syscall.EIO, 100, moveFailed, maxFailures, movers + maxFailures},
		"a full target stops it":      {fs.ErrNoSpace, 100, moveFailed, 1, movers},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(w *world) {
				v := w.add("v", 100)
				for inode := range uint64(c.broken) {
					v.broken[inode+1] = c.err
				}
				w.ended(w.begin(func(ctx context.Context) (Move, error) { return w.MoveFiles(ctx, paths("v", ""), "ssd", false, nil) }), c.state, "")
				if s := w.Status().Ordered; s.Done+s.Failed < c.least || s.Done+s.Failed > c.limit {
					w.Errorf("%+v", s)
				}
			})
		})
	}
}

func TestADrainFillsTheSlowClassFirstAndSpillsOver(t *testing.T) {
	play(t, func(w *world) {
		a, b := w.add("a", 3), w.add("b", 0)
		w.with(func() { w.backings[1].TotalBytes = 4 * mib })
		w.ended(w.beginDrain("hdd", ""), moveDone, "")
		a.expect("hdd2: 3 hdd2")
		b.expect("hdd2: ")

		w.check(w.StopDraining(w.daemon, "hdd"))
		w.with(func() { w.backings[0].TotalBytes, w.backings[2].TotalBytes = 2*mib, 2*mib })
		w.ended(w.beginDrain("hdd2", ""), moveDone, "")
		a.expect("hdd: 2 hdd, 1 ssd")
	})
}

func TestADrainAvoidsRoomThatQuotasMayTake(t *testing.T) {
	play(t, func(w *world) {
		v, resident := w.add("v", 3), w.add("resident", 0)
		w.with(func() { resident.config.Backing, resident.config.SizeBytes = "hdd2", 999*mib })
		w.ended(w.beginDrain("hdd", ""), moveDone, "")
		v.expect("ssd: 3 ssd")
		w.ended(w.beginDrain("ssd", ""), moveDone, "") // with no other choice, a quota reserves nothing
		v.expect("hdd2: 3 hdd2")
	})
}

func TestAStoppedDrainOpensTheBacking(t *testing.T) {
	play(t, func(w *world) {
		w.add("v", 3)
		wait := w.beginDrain("hdd", "ssd")
		closed := w.Backings()[0].Draining
		w.check(w.StopDraining(w.daemon, "hdd"))
		if w.ended(wait, moveCancelled, "an operator"); !closed || w.Backings()[0].Draining {
			w.Errorf("draining before: %v; after: %v", closed, w.Backings()[0].Draining)
		}
	})
}

func TestDrainingAnOfflineBackingOnlyChangesHomes(t *testing.T) {
	play(t, func(w *world) {
		v := w.add("v", 3)
		w.with(func() { w.backings[0].Health = "offline" })
		w.ended(w.beginDrain("hdd", ""), "", "cannot be read")
		v.expect("hdd2: 3 hdd")
	})
}

func TestARestartResumes(t *testing.T) {
	for name, begin := range map[string]func(*world) func() (Move, error){
		"a volume's move": func(w *world) func() (Move, error) { return w.beginMove("v", "hdd2") },
		"a drain":         func(w *world) func() (Move, error) { return w.beginDrain("hdd", "") },
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(w *world) {
				v := w.add("v", 3)
				wait := begin(w)
				w.restart()
				w.ended(wait, moveCancelled, "")
				v.expect("hdd2: 3 hdd")
				time.Sleep(2 * copyTime)
				v.expect("hdd2: 3 hdd2")
				if moves := w.Status().Moves; len(moves) != 1 || moves[0].State != moveDone || moves[0].Reason != "resumed after a restart" {
					w.Errorf("%+v", moves)
				}
				if w.restart(); len(w.Status().Moves) != 0 {
					w.Errorf("resumed again: %+v", w.Status().Moves)
				}
			})
		})
	}
}
