package server

import (
	"testing"
	"time"
)

// spins counts how many of so many chances are taken, when each spin ends as found says.
func spins(o *odds, chances int, found func() bool) (taken int) {
	for range chances {
		if o.worthTrying() {
			taken++
			o.note(found())
		}
	}
	return taken
}

func TestSpinningStopsWhileItFindsNothing(t *testing.T) {
	var o odds
	if n := spins(&o, 10_000, func() bool { return false }); n > 50 {
		t.Errorf("%d of 10,000 chances were spun away", n)
	}
	if n := spins(&o, 10_000, func() bool { return true }); n < 9_700 {
		t.Errorf("only %d of 10,000 chances were taken once spinning paid again", n)
	}
	calls := 0
	if n := spins(&o, 10_000, func() bool { calls++; return calls%10 != 0 }); n != 10_000 {
		t.Errorf("a miss in ten cost %d chances", 10_000-n)
	}
}

func TestOnlySomeCoresAreLent(t *testing.T) {
	c := spareCores{limit: 2}
	for i, want := range []bool{true, true, false, false} {
		if got := c.borrow(0); got != want {
			t.Errorf("borrower %d: got %v", i, got)
		}
	}
	if c.giveBack(); !c.borrow(0) {
		t.Error("a core that was given back is not lent again")
	}
}

func TestABusyMachineIsHardlyYieldedTo(t *testing.T) {
	const slice, request, span = 4 * time.Millisecond, 30 * time.Microsecond, time.Minute
	c := spareCores{limit: 1}
	var now, lost time.Duration
	for ; now < span; now += request {
		if c.borrow(now) {
			c.noteAbsence(now, now+slice)
			now, lost = now+slice, lost+slice
			c.giveBack()
		}
	}
	if lost > span/100 {
		t.Errorf("%v of %v was lost to other programs' time slices", lost, span)
	}

	// Once it is quiet, one long absence is soon forgotten, and a short one does not count.
	now += 2 * longestBan
	c.noteAbsence(now, now+slice)
	now += slice + firstBan
	c.noteAbsence(now, now+request)
	if !c.borrow(now + request) {
		t.Error("spinning is still banned")
	}
}
