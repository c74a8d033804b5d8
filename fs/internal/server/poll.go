package server

import (
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// spinTime is how long a reader looks for the next request before it sleeps or leaves.
const spinTime = 50 * time.Microsecond

// returnTime is how long a program that has slept through a request may take to make the next.
const returnTime = 3 * spinTime

// spinners counts the readers, of all mounts, that are looking. First readers get half of the cores.
var (
	spinners    atomic.Int32
	maxSpinners = int32(runtime.NumCPU() / 2)
)

// A poller waits for requests. It spins only while they come sooner than a sleep would end.
type poller struct {
	cold      bool
	expecting bool // the next request is from a program that has yet to wake
	run       int  // requests in a row that were already there
}

// readNow never blocks, so the Go scheduler need not hear of it.
func readNow(fd int, into []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&into[0])), uintptr(len(into)))
	return int(n), errno
}

// read reads a request, or fails with EAGAIN if none comes soon.
func (p *poller) read(fd int, into []byte, first bool) (int, unix.Errno) {
	limit, patience := maxSpinners, spinTime
	if p.expecting {
		p.expecting, patience = false, returnTime
	} else if !first { // leaving and coming back would cost more than looking
		limit *= 2
	}
	n, errno := readNow(fd, into)
	if errno != unix.EAGAIN {
		p.run++
		return n, errno
	}
	if p.run = 0; p.cold {
		return n, errno
	}
	defer spinners.Add(-1)
	if spinners.Add(1) > limit {
		return n, errno
	}
	for start := time.Now(); errno == unix.EAGAIN && time.Since(start) < patience; {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // the program that is to ask may need this core
		n, errno = readNow(fd, into)
	}
	return n, errno
}

// sleep waits until there is a request, the connection has ended, or the alarm has rung.
func (p *poller) sleep(fd, alarm int) {
	start := time.Now()
	fds := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}, {Fd: int32(alarm), Events: unix.POLLIN}}
	_, _, _ = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), uintptr(len(fds)), 0, 0, 0, 0) // the next read will tell
	p.cold = time.Since(start) > 2*spinTime
}
