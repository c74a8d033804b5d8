package server

import (
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// spinTime is how long a reader looks for the next request before it sleeps.
	spinTime = 50 * time.Microsecond
	// returnTime is how long a program that has slept through a request may take to make the next.
	returnTime = 3 * spinTime
)

var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }

// A poller looks for a mount's requests. One reader at a time spins for long: two would only fight
// over the kernel's lock.
type poller struct {
	spinning atomic.Bool
	odds     odds // belongs to the reader that has set spinning
}

// odds keeps a mount from spinning while that finds nothing: because its programs pause for longer,
// or because they wait for the very core. Each miss doubles the number of chances that are let pass.
type odds struct{ misses, skips int }

func (o *odds) worthTrying() bool {
	o.skips = max(o.skips-1, -1)
	return o.skips < 0
}

func (o *odds) note(found bool) {
	const maxMisses = 8
	if found {
		o.misses = max(o.misses-1, 0)
		return
	}
	o.skips = 1<<o.misses - 1
	o.misses = min(o.misses+1, maxMisses)
}

// readNow never blocks, so the Go scheduler need not hear of it.
func readNow(fd int, into []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&into[0])), uintptr(len(into)))
	return int(n), errno
}

// read reads a request, or fails with EAGAIN if none comes within patience, or seems likely to.
func (p *poller) read(fd int, into []byte, patience time.Duration) (n int, waited bool, errno unix.Errno) {
	if n, errno = readNow(fd, into); errno != unix.EAGAIN {
		return n, false, errno
	}
	start := now()
	if !p.spinning.CompareAndSwap(false, true) {
		// This reader was called in for a backlog, and calling it again costs more than a short look.
		if !cores.banned(start) {
			n, errno = spin(fd, into, start, spinTime/2)
		}
		return n, true, errno
	}
	defer p.spinning.Store(false)
	if p.odds.worthTrying() && cores.borrow(start) {
		n, errno = spin(fd, into, start, patience)
		cores.giveBack()
		p.odds.note(errno != unix.EAGAIN)
	}
	return n, true, errno
}

func spin(fd int, into []byte, start, patience time.Duration) (n int, errno unix.Errno) {
	errno = unix.EAGAIN
	for last := start; errno == unix.EAGAIN && last < start+patience; {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // the program that is to ask may need this core
		back := now()
		cores.noteAbsence(last, back)
		last = back
		n, errno = readNow(fd, into)
	}
	return n, errno
}
