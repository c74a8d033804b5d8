package server

import (
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// spinTime is how long a reader looks for the next request before it sleeps.
const spinTime = 50 * time.Microsecond

// spinners counts the readers, of all mounts, that are looking. They may take half of the cores.
var (
	spinners    atomic.Int32
	maxSpinners = int32(runtime.NumCPU() / 2)
)

// A poller waits for requests. It spins only while they come sooner than a sleep would end.
type poller struct{ cold bool }

// read reads a request, or fails with EAGAIN if none comes soon.
func (p *poller) read(fd int, into []byte) (int, error) {
	n, err := unix.Read(fd, into)
	if err != unix.EAGAIN || p.cold { //nolint:errorlint // straight from a system call, on the hottest path
		return n, err
	}
	defer spinners.Add(-1)
	if spinners.Add(1) > maxSpinners {
		return n, err
	}
	for start := time.Now(); err == unix.EAGAIN && time.Since(start) < spinTime; { //nolint:errorlint // as above
		n, err = unix.Read(fd, into)
	}
	return n, err
}

// sleep waits until there is a request, the connection has ended, or the alarm has rung.
func (p *poller) sleep(fd, alarm int) {
	start := time.Now()
	fds := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}, {Fd: int32(alarm), Events: unix.POLLIN}}
	_, _, _ = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds)), uintptr(len(fds)), 0, 0, 0, 0) // the next read will tell
	p.cold = time.Since(start) > spinTime
}
