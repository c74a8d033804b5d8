package backing

import (
	"errors"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/learn"
)

// An Emulator gives requests the timing of an analytic drive. It is safe for concurrent use.
type Emulator struct {
	epoch time.Duration

	mu    sync.Mutex
	drive *learn.Drive
}

// NewEmulator returns an idle emulated drive of the named kind.
func NewEmulator(drive string) (*Emulator, error) {
	d, err := learn.NewDrive(drive, 1)
	if err != nil {
		return nil, err
	}
	return &Emulator{epoch: monotonic(), drive: d}, nil
}

// Wait returns when the drive would have finished r. Addresses wrap at the drive's capacity.
func (e *Emulator) Wait(r learn.Request) {
	e.mu.Lock()
	r.Address %= e.drive.Capacity()
	done := e.drive.Serve(monotonic()-e.epoch, r)
	e.mu.Unlock()
	// time.Sleep would round a short wait up to a millisecond.
	until := unix.NsecToTimespec(int64(e.epoch + done))
	for errors.Is(unix.ClockNanosleep(unix.CLOCK_MONOTONIC, unix.TIMER_ABSTIME, &until, nil), unix.EINTR) {
	}
}

func monotonic() time.Duration {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // it cannot fail for this clock
	return time.Duration(ts.Nano())
}
