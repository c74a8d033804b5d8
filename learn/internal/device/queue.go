package device

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/learn/internal/blockio"
)

// A queue is Linux's native asynchronous I/O. Unlike a pool of threads it submits
// in order, so a sequential stream is still sequential at depth.
type queue struct {
	context   uintptr // 0 where the kernel refuses one
	control   control
	controls  [1]*control
	events    [MaxDepth]event
	completed []event
}

// control is struct iocb.
type control struct {
	tag            uint64
	_              uint64
	opcode         uint16
	_              int16
	fd             uint32
	buffer, length uint64
	offset         int64
	_              [2]uint64
}

// event is struct io_event.
type event struct {
	tag    uint64
	_      uint64
	result int64
	_      int64
}

func (q *queue) open() {
	_, _, _ = unix.Syscall(unix.SYS_IO_SETUP, MaxDepth, uintptr(unsafe.Pointer(&q.context)), 0)
}

func (q *queue) close() {
	if q.context != 0 {
		_, _, _ = unix.Syscall(unix.SYS_IO_DESTROY, q.context, 0, 0)
	}
}

// submit starts r. The buffer must lie outside Go's heap.
func (q *queue) submit(fd int, r blockio.Request, buffer []byte, tag int) error {
	q.control = control{
		tag: uint64(tag), opcode: uint16(r.Op), fd: uint32(fd), // IOCB_CMD_PREAD is 0 and IOCB_CMD_PWRITE 1
		buffer: uint64(uintptr(unsafe.Pointer(&buffer[0]))), length: uint64(len(buffer)), offset: r.Address,
	}
	q.controls[0] = &q.control
	return retry(func() error {
		if _, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, q.context, 1, uintptr(unsafe.Pointer(&q.controls))); errno != 0 {
			return errno
		}
		return nil
	})
}

// collect waits up to timeout for completions. It may return early with none.
func (q *queue) collect(timeout time.Duration) error {
	if q.context == 0 {
		time.Sleep(timeout)
		return nil
	}
	limit := unix.NsecToTimespec(int64(timeout))
	n, _, errno := unix.Syscall6(unix.SYS_IO_GETEVENTS, q.context, 1, MaxDepth,
		uintptr(unsafe.Pointer(&q.events)), uintptr(unsafe.Pointer(&limit)), 0)
	if errno == 0 {
		q.completed = q.events[:n]
	} else if errno != unix.EINTR {
		return errno
	}
	return nil
}

func (q *queue) pop() (int, error) {
	e := q.completed[0]
	q.completed = q.completed[1:]
	if e.result < 0 {
		return -1, unix.Errno(-e.result)
	}
	return int(e.tag), nil
}
