package server

import (
	"errors"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A bell lets the kernel wake one sleeping worker for the next request, and only when asked to.
// Arming it wakes nobody, so a worker can step away for a moment at the price of a system call.
type bell struct {
	connection, epoll int
	alarm             int         // an eventfd that wakes every worker
	listed            atomic.Bool // a guess at whether epoll knows the connection
}

func newBell(connection int) (*bell, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	alarm, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(err, unix.Close(epoll))
	}
	b := &bell{connection: connection, epoll: epoll, alarm: alarm}
	if err := unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, alarm, &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

// arm has the bell ring once, as soon as a request waits or the connection ends.
func (b *bell) arm() error {
	for listed := b.listed.Swap(true); ; listed = !listed {
		op, wrongGuess := unix.EPOLL_CTL_ADD, unix.EEXIST
		if listed {
			op, wrongGuess = unix.EPOLL_CTL_MOD, unix.ENOENT
		}
		err := unix.EpollCtl(b.epoll, op, b.connection, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT})
		if !errors.Is(err, wrongGuess) {
			return err
		}
	}
}

// disarm takes the connection off the list. An empty mask would not do: FUSE does not say which
// event it wakes its pollers for, so epoll passes every one on.
func (b *bell) disarm() {
	if b.listed.Swap(false) {
		_ = unix.EpollCtl(b.epoll, unix.EPOLL_CTL_DEL, b.connection, nil) // at worst a worker wakes in vain
	}
}

// wait reports whether the bell rang, or the alarm. With no patience it waits for as long as it takes.
func (b *bell) wait(patience time.Duration) (rang bool) {
	milliseconds := patience.Milliseconds()
	if patience == 0 {
		milliseconds = -1
	}
	var event unix.EpollEvent
	for {
		n, _, errno := unix.Syscall6(unix.SYS_EPOLL_PWAIT, uintptr(b.epoll), uintptr(unsafe.Pointer(&event)), 1, uintptr(milliseconds), 0, 0)
		if errno != unix.EINTR {
			return n != 0
		}
	}
}

// raiseAlarm ends every wait, now and later.
func (b *bell) raiseAlarm() { _, _ = unix.Write(b.alarm, []byte{1, 0, 0, 0, 0, 0, 0, 1}) }

func (b *bell) close() { _, _ = unix.Close(b.epoll), unix.Close(b.alarm) }
