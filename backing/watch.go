package backing

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// maxCalls bounds a group. Each call on a hung disk holds a thread, and Go ends a process that has
// 10,000 of them; calls past the bound wait without one.
const maxCalls = 384

// A callWatch notices system calls that fail or never return. Calls count themselves into the
// current of two groups, and the groups swap whenever the older has emptied; so a hung call shows
// as a group that stays occupied, and no call has to read a clock.
type callWatch struct {
	current atomic.Uint32
	groups  [2]atomic.Int64
	errors  atomic.Uint64
	// readOnly says that the mount is. ext4 also refuses changes after an error, and does not say so.
	readOnly atomic.Bool

	mu      sync.Mutex
	swapped time.Time // or when the device last wrote, if that is later
	written uint64    // its count of sectors then
}

func (w *callWatch) begin() uint32 {
	for pause := time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		group := w.current.Load()
		if w.groups[group].Add(1) <= maxCalls {
			return group
		}
		w.end(group)
		time.Sleep(pause)
	}
}

// count is begin for a call that holds no thread.
func (w *callWatch) count() uint32 {
	group := w.current.Load()
	w.groups[group].Add(1)
	return group
}

func (w *callWatch) end(group uint32) { w.groups[group].Add(-1) }

// note counts err if it tells of a failing device, and returns it.
func (w *callWatch) note(err error) error {
	if err != nil && (errors.Is(err, unix.EIO) || errors.Is(err, unix.EUCLEAN) || errors.Is(err, unix.EBADMSG) ||
		errors.Is(err, unix.EROFS) && !w.readOnly.Load()) {
		w.errors.Add(1)
	}
	return err
}

// Stuck is how long, at least, the oldest call on the backing has gone unanswered while its device
// wrote nothing: a long sync on a device that is at work is only slow. It is as precise as the
// interval at which it is asked.
func (d *Dir) Stuck(now time.Time) time.Duration {
	w := &d.calls
	w.mu.Lock()
	defer w.mu.Unlock()
	if older := 1 - w.current.Load(); w.groups[older].Load() == 0 {
		w.current.Store(older)
		w.swapped = now
	} else if device := d.device.Load(); device != nil {
		if written := device.SectorsWritten(); written != w.written {
			w.written, w.swapped = written, now
		}
	}
	return now.Sub(w.swapped)
}

// Errors is how many calls the device has failed.
func (d *Dir) Errors() uint64 { return d.calls.errors.Load() }
