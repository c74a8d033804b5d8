// Package buffer pools page-aligned buffers, which direct I/O needs.
package buffer

import (
	"math/bits"
	"runtime"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Page is the alignment of every buffer.
const Page = 4096

// MaxBytes is the most data that one request carries.
const MaxBytes = 1 << 20

// A class holds a power of two of pages; the last has one more page, for a request's header.
var classes [10]sync.Pool

// A Buffer has at least as many Bytes as were asked for, holding whatever they held before.
// They are valid only until Put.
type Buffer struct {
	Bytes []byte
	class int
}

// Get returns a buffer of up to MaxBytes and a Page.
func Get(size int) *Buffer {
	class := bits.Len(uint(max(size-1, 0) / Page))
	if b, ok := classes[class].Get().(*Buffer); ok {
		return b
	}
	size = min(Page<<class, MaxBytes+Page)
	if size >= MaxBytes {
		if b := newHuge(size, class); b != nil {
			return b
		}
	}
	return &Buffer{Bytes: aligned(make([]byte, size+Page), Page)[:size], class: class}
}

// newHuge puts a buffer in one huge page, so that a device gets it as one segment and not hundreds.
// It returns nil if there is no memory to map.
func newHuge(size, class int) *Buffer {
	const huge = 2 << 20
	raw, err := unix.Mmap(-1, 0, 2*huge, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil
	}
	page := aligned(raw, huge)[:huge]
	_ = unix.Madvise(page, unix.MADV_HUGEPAGE) // without it, the buffer is only slower
	b := &Buffer{Bytes: page[:size], class: class}
	runtime.AddCleanup(b, func(raw []byte) { _ = unix.Munmap(raw) }, raw)
	return b
}

func aligned(raw []byte, unit int) []byte {
	return raw[-int(uintptr(unsafe.Pointer(unsafe.SliceData(raw))))&(unit-1):]
}

// Put gives the buffer back.
func (b *Buffer) Put() { classes[b.class].Put(b) }
