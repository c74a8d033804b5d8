package tiering

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/qos"
)

// addHot makes a volume whose files are all read at random, and waits until the planner has begun to move them.
func (w *world) addHot(files int) *fakeVolume {
	v := w.add("v", files)
	w.with(func() { v.hot = true })
	time.Sleep(w.policy.Patience + copyTime/4)
	return v
}

func TestTheBudgetHoldsOverARestartAndReturnsAfterADay(t *testing.T) {
	play(t, func(w *world) {
		w.policy.DailyBytes = 5 * mib / 2
		w.restart()
		v := w.addHot(4)
		time.Sleep(2 * copyTime)
		v.expect("hdd: 2 hdd, 2 ssd")
		w.restart()
		time.Sleep(time.Hour)
		v.expect("hdd: 2 hdd, 2 ssd")
		if s := w.Status(); s.BudgetLeftBytes != mib/2 || len(s.Obstacles) != 1 || !strings.Contains(s.Obstacles[0], "budget") {
			w.Errorf("%+v", s)
		}
		time.Sleep(25 * time.Hour)
		v.expect("hdd: 4 ssd")
	})
}

func TestNothingMovesIfTheBudgetCannotBeStored(t *testing.T) {
	play(t, func(w *world) {
		w.with(func() { w.settingsErr = syscall.ENOSPC })
		v := w.addHot(1)
		time.Sleep(2 * copyTime)
		v.expect("hdd: 1 hdd")
	})
}

func TestAPlannedMoveGivesWay(t *testing.T) {
	for why, interfere := range map[string]func(*world, *fakeVolume){
		"tiering was turned off":       func(w *world, v *fakeVolume) { w.with(func() { v.config.Tiering = false }) },
		"an operator stopped it":       func(w *world, _ *fakeVolume) { w.check(w.Cancel(w.daemon, 1)) },
		"a later order took its place": func(w *world, _ *fakeVolume) { w.ended(w.beginMove("v", "hdd2"), moveDone, "") },
	} {
		t.Run(why, func(t *testing.T) {
			play(t, func(w *world) {
				v := w.addHot(1)
				interfere(w, v)
				time.Sleep(30 * time.Minute)
				moves := w.Status().Moves
				if first := moves[len(moves)-1]; !first.Automatic || first.State != moveCancelled || !strings.Contains(first.Error, why) || w.Backings()[2].Files > 0 {
					w.Errorf("%+v", moves)
				}
			})
		})
	}
}

func TestATargetThatFailedIsLeftAlone(t *testing.T) {
	play(t, func(w *world) {
		v := w.addHot(1)
		w.with(func() { v.broken[1] = syscall.EIO })
		time.Sleep(9 * time.Minute)
		if s := w.Status(); len(s.Moves) != 1 || s.Moves[0].State != moveFailed || s.Automatic.Failed != 1 {
			w.Errorf("%+v", s)
		}
	})
}

func TestAStalePlanMovesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		inode  uint64
		change func(*world, *fakeVolume)
		want   string
	}{
		"a fresh plan for a file":   {1, func(*world, *fakeVolume) {}, "hdd: 1 ssd"},
		"a fresh plan for a volume": {0, func(*world, *fakeVolume) {}, "ssd: 1 ssd"},
		"the file is pinned":        {1, func(_ *world, v *fakeVolume) { v.files[0].Pinned = true }, "hdd: 1 hdd"},
		"the file has moved":        {1, func(_ *world, v *fakeVolume) { v.files[0].Backing = "hdd2" }, "hdd: 1 hdd2"},
		"the home has changed":      {0, func(_ *world, v *fakeVolume) { v.config.Backing = "hdd2" }, "hdd2: 1 hdd"},
		"tiering is off":            {1, func(_ *world, v *fakeVolume) { v.config.Tiering = false }, "hdd: 1 hdd"},
		"the volume is deleted":     {1, func(w *world, _ *fakeVolume) { w.all = nil }, "hdd: 1 hdd"},
		"the target is draining":    {1, func(w *world, _ *fakeVolume) { w.backings[2].Draining = true }, "hdd: 1 hdd"},
		"the guarantee is gone":     {1, func(w *world, _ *fakeVolume) { w.unguaranteed = true }, "hdd: 1 hdd"},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(w *world) {
				v := w.add("v", 1)
				w.with(func() { c.change(w, v) })
				w.carryOut(w.daemon, []qos.Move{{Volume: "v", Inode: c.inode, From: "hdd", To: "ssd", Bytes: mib}})
				v.expect(c.want)
			})
		})
	}
}

func TestAPlanEndsIfRoomCannotBeMade(t *testing.T) {
	play(t, func(w *world) {
		cold, hot := w.add("cold", 1), w.add("hot", 1)
		w.with(func() { cold.files[0].Backing, cold.broken[1] = "ssd", syscall.EIO })
		w.carryOut(w.daemon, []qos.Move{
			{Volume: "hot", Inode: 1, From: "hdd", To: "ssd", Saving: 1},
			{Volume: "cold", Inode: 1, From: "ssd", To: "hdd", Saving: -1, MakesRoom: true},
		})
		hot.expect("hdd: 1 hdd")
	})
}
