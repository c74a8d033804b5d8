package task

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestAPanicFencesTheGroupOnce(t *testing.T) {
	fences := 0
	g := &Group{Log: slog.New(slog.DiscardHandler), OnFence: func() { fences++ }}
	for _, cause := range []string{"the first bug", "a later one"} {
		if err := <-g.GoUncounted(func() error { panic(cause) }); !errors.Is(err, ErrFenced) || !strings.Contains(err.Error(), "the first bug") {
			t.Errorf("%s gave %v", cause, err)
		}
	}
	if fences != 1 || g.Go(func() {}) {
		t.Errorf("it was fenced %d times, or still takes work", fences)
	}
}

func TestAWaitEndsSoonAfterItsCallerHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		if err := new(Group).Await(Until(ctx), nil); !errors.Is(err, syscall.EINTR) || time.Since(start) > time.Minute+maxPatience {
			t.Errorf("it gave %v after %v", err, time.Since(start))
		}
	})
}

func TestStopEndsWaitsAndLeavesStuckWorkBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waiting, stuck, disk := new(Group), new(Group), make(chan struct{})
		waiting.Go(func() { _ = waiting.Await(Daemon(), nil) })
		stuck.Go(func() { <-disk })
		if ended, stuckEnded := waiting.Stop(), stuck.Stop(); !ended || stuckEnded {
			t.Errorf("the wait has ended: %v; the stuck work has: %v", ended, stuckEnded)
		}
		close(disk)
	})
}
