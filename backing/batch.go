package backing

import (
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// BatchDepth is how many reads a Batch can have under way.
	BatchDepth = 32
	// maxBatches keeps the daemon to a small part of the host's fs.aio-max-nr.
	maxBatches = 8
)

// These are struct iocb and struct io_event of linux/aio_abi.h, for a read with no flags.
type (
	controlBlock struct {
		data                uint64
		_                   uint64
		_                   uint32
		fd                  uint32
		buffer, bytes, from uint64
		_                   [2]uint64
	}
	completion struct {
		data, _   uint64
		result, _ int64
	}
)

// A Batch makes many direct reads on one thread, with Linux's asynchronous I/O. Use it from one goroutine.
type Batch struct {
	context uintptr
	reads   [BatchDepth]batchedRead
	free    []int
	added   []*controlBlock // and not yet submitted
	events  [BatchDepth]completion
}

type batchedRead struct {
	block controlBlock
	into  []byte
	dir   *Dir
	group uint32
	done  func(n int, err error)
}

// Ending a context takes the kernel milliseconds, so they are kept.
var batches struct {
	sync.Mutex
	made int
	idle []*Batch
}

// GetBatch returns an empty batch, or nil if there is none to be had.
func GetBatch() *Batch {
	batches.Lock()
	defer batches.Unlock()
	if last := len(batches.idle) - 1; last >= 0 {
		b := batches.idle[last]
		batches.idle = batches.idle[:last]
		return b
	} else if batches.made == maxBatches {
		return nil
	}
	b := new(Batch)
	batches.made++
	if _, _, errno := unix.Syscall(unix.SYS_IO_SETUP, BatchDepth, uintptr(unsafe.Pointer(&b.context)), 0); errno != 0 {
		return nil
	}
	for i := range b.reads {
		b.free = append(b.free, i)
	}
	return b
}

// Put gives back a batch that is empty.
func (b *Batch) Put() {
	batches.Lock()
	defer batches.Unlock()
	batches.idle = append(batches.idle, b)
}

// Len counts the reads that are not done.
func (b *Batch) Len() int { return BatchDepth - len(b.free) }

// Add reports whether it has taken a read, which must be direct. If so, a later Wait calls done. f must
// stay open until then.
func (b *Batch) Add(f *File, p []byte, off int64, done func(n int, err error)) bool {
	fd := f.descriptor(p, off, true)
	if fd == f.fd || len(b.free) == 0 {
		return false
	}
	slot := b.free[len(b.free)-1]
	b.free = b.free[:len(b.free)-1]
	address := uint64(uintptr(unsafe.Pointer(unsafe.SliceData(p))))
	b.reads[slot] = batchedRead{
		block: controlBlock{data: uint64(slot), fd: uint32(fd), buffer: address, bytes: uint64(len(p)), from: uint64(off)},
		into:  p, dir: f.dir, group: f.dir.calls.count(), done: done,
	}
	b.added = append(b.added, &b.reads[slot].block)
	return true
}

// Wait starts the reads that have been added, and returns once some read is done, if there is any.
func (b *Batch) Wait() {
	for rest := b.added; len(rest) > 0; {
		n, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, b.context, uintptr(len(rest)), uintptr(unsafe.Pointer(&rest[0])))
		if errno != 0 { // it is about the first
			b.finish(int(rest[0].data), -int64(errno))
			n = 1
		}
		rest = rest[n:]
	}
	for b.added = b.added[:0]; b.Len() > 0; {
		n, _, errno := unix.Syscall6(unix.SYS_IO_GETEVENTS, b.context, 1, BatchDepth, uintptr(unsafe.Pointer(&b.events)), 0, 0)
		if errno == 0 { // or else a signal came
			for _, e := range b.events[:n] {
				b.finish(int(e.data), e.result)
			}
			return
		}
	}
}

func (b *Batch) finish(slot int, result int64) {
	r := b.reads[slot]
	b.reads[slot], b.free = batchedRead{}, append(b.free, slot)
	if r.dir.calls.end(r.group); result < 0 {
		r.done(0, unix.Errno(-result))
	} else {
		r.done(int(result), nil)
	}
}
