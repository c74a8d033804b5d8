package server

import (
	"errors"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A wakeup lets the kernel wake one sleeping worker for the next request, and only when asked to.
// Arming it wakes nobody, so a worker can step away for a moment at the price of a system call.
type wakeup struct {
	connection, epoll int
	all               int         // an eventfd that wakes them all
	listed            atomic.Bool // a guess at whether epoll knows the connection
}

func newWakeup(connection int) (*wakeup, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	all, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(err, unix.Close(epoll))
	}
	u := &wakeup{connection: connection, epoll: epoll, all: all}
	if err := unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, all, &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
		u.close()
		return nil, err
	}
	return u, nil
}

// arm has the kernel wake one worker, as soon as a request waits or the connection ends.
func (u *wakeup) arm() error {
	for listed := u.listed.Swap(true); ; listed = !listed {
		op, wrongGuess := unix.EPOLL_CTL_ADD, unix.EEXIST
		if listed {
			op, wrongGuess = unix.EPOLL_CTL_MOD, unix.ENOENT
		}
		err := unix.EpollCtl(u.epoll, op, u.connection, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT})
		if !errors.Is(err, wrongGuess) {
			return err
		}
	}
}

// disarm takes the connection off the list. An empty mask would not do: FUSE does not say which
// event it wakes its pollers for, so epoll passes every one on.
func (u *wakeup) disarm() {
	if u.listed.Swap(false) {
		_ = unix.EpollCtl(u.epoll, unix.EPOLL_CTL_DEL, u.connection, nil) // at worst a worker wakes in vain
	}
}

// wait reports whether the worker was woken. With no patience it waits for as long as it takes.
func (u *wakeup) wait(patience time.Duration) (woken bool) {
	milliseconds := patience.Milliseconds()
	if patience == 0 {
		milliseconds = -1
	}
	var event unix.EpollEvent
	for {
		n, _, errno := unix.Syscall6(unix.SYS_EPOLL_PWAIT, uintptr(u.epoll), uintptr(unsafe.Pointer(&event)), 1, uintptr(milliseconds), 0, 0)
		if errno != unix.EINTR {
			return n != 0
		}
	}
}

// wakeAll ends every wait, now and later.
func (u *wakeup) wakeAll() { _, _ = unix.Write(u.all, []byte{1, 0, 0, 0, 0, 0, 0, 1}) }

func (u *wakeup) close() { _, _ = unix.Close(u.epoll), unix.Close(u.all) }
