package safety

import (
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// An ioQueue is a context of Linux's own asynchronous I/O; see io_submit(2).
type ioQueue uintptr

func newIOQueue(t *testing.T) (q ioQueue) {
	t.Helper()
	if _, _, errno := unix.Syscall(unix.SYS_IO_SETUP, 128, uintptr(unsafe.Pointer(&q)), 0); errno != 0 {
		harness.Lacking(t, "needs asynchronous I/O: %v", errno)
	}
	t.Cleanup(func() { _, _, _ = unix.Syscall(unix.SYS_IO_DESTROY, uintptr(q), 0, 0) })
	return q
}

// submit starts a transfer. The buffer must not be Go's.
func (q ioQueue) submit(fd int, write bool, buffer []byte, off int64) error {
	request := &struct {
		_             [2]uint64
		opcode, _     uint16
		fd            uint32
		address, size uint64
		offset        int64
		_             [2]uint64
	}{fd: uint32(fd), address: uint64(uintptr(unsafe.Pointer(&buffer[0]))), size: uint64(len(buffer)), offset: off}
	if write {
		request.opcode = 1
	}
	if _, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, uintptr(q), 1, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// wait waits for so many transfers, and adds up their bytes.
func (q ioQueue) wait(transfers int) (bytes int, err error) {
	for transfers > 0 {
		var event struct {
			_         [2]uint64
			result, _ int64
		}
		switch n, _, errno := unix.Syscall6(unix.SYS_IO_GETEVENTS, uintptr(q), 1, 1, uintptr(unsafe.Pointer(&event)), 0, 0); {
		case errno == unix.EINTR || errno == 0 && n == 0:
			continue
		case errno != 0:
			return bytes, errno
		case event.result < 0:
			err = unix.Errno(-event.result)
		default:
			bytes += int(event.result)
		}
		transfers--
	}
	return bytes, err
}
