package qos

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/vsdfs/vsdfs/learn"
)

func strictQueue(t testing.TB, reference string) (*Queue, *Account) {
	t.Helper()
	load := func(spec string) *learn.Model {
		m, err := learn.Load(spec)
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	a := NewAccount()
	a.SetPromise(load(reference), true)
	return NewGate(load("iops=100000")).NewQueue(a), a
}

var page = Work{Request: learn.Request{Size: 4096}}

func TestAGatePacesAStrictVolume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, _ := strictQueue(t, "iops=100")
		var turn Turn
		start := time.Now()
		for range 101 {
			if !turn.Ask(q, page) && !turn.Wait(func() bool { return false }) {
				t.Fatal("the turn was given up")
			}
			turn.Done()
		}
		if took := time.Since(start); took != time.Second {
			t.Errorf("100 intervals at 100 IOPS took %v", took)
		}
	})
}

func TestAWaitCanBeGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, a := strictQueue(t, "iops=1")
		var turn Turn
		turn.Ask(q, page)
		turn.Done()
		if turn.Ask(q, page) || turn.Wait(func() bool { return true }) {
			t.Fatal("a second request went at once")
		}
		if u := a.Usage(); u.Waiting != 0 || u.Requests[learn.Read] != 1 {
			t.Errorf("usage after giving up: %+v", u)
		}
	})
}

func TestANewPromiseFreesWaitingRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, a := strictQueue(t, "iops=1")
		var turn Turn
		turn.Ask(q, page)
		turn.Done()
		turn.Ask(q, page)
		a.SetPromise(nil, false)
		if !turn.Wait(func() bool { return true }) {
			t.Fatal("it still waits")
		}
	})
}

func TestAnUncontendedTurnAllocatesNothing(t *testing.T) {
	q, a := strictQueue(t, "iops=1")
	a.SetPromise(nil, false)
	var turn Turn
	pass := func() {
		if !turn.Ask(q, page) {
			t.Fatal("it had to wait")
		}
		turn.Done()
	}
	for range 1000 {
		pass()
	}
	if n := testing.AllocsPerRun(100, pass); n != 0 {
		t.Errorf("%v allocations a turn", n)
	}
}
