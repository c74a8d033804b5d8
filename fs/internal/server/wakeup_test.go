package server

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestTheWakeupRingsOnceForEachArming(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	connection, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	must(err)
	defer unix.Close(connection)
	b, err := newWakeup(connection)
	must(err)
	defer b.close()
	expect := func(when string, want bool) {
		t.Helper()
		if got := b.wait(time.Millisecond); got != want {
			t.Errorf("%s: woken is %v", when, got)
		}
	}

	must(b.arm())
	expect("with no request", false)
	_, err = unix.Write(connection, []byte{1, 0, 0, 0, 0, 0, 0, 1})
	must(err)
	expect("at a request", true)
	expect("a second time", false)
	for _, guess := range []bool{true, false} { // workers that race can leave either
		b.listed.Store(guess)
		must(b.arm())
		expect("armed while a request waits", true)
		must(b.arm())
		b.disarm()
		expect("disarmed", false)
		b.listed.Store(guess)
		must(b.arm())
		expect("armed again", true)
	}
	b.wakeAll()
	expect("at the all", true)
	expect("after the all", true)
}
