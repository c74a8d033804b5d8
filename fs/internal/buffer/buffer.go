// Package buffer pools page-aligned buffers, which direct I/O needs.
package buffer

import (
	"math/bits"
	"sync"
	"unsafe"
)

// Page is the alignment of every buffer.
const Page = 4096

// MaxBytes is the most data that one request carries.
const MaxBytes = 1 << 20

// A class holds a power of two of pages; the last has one more page, for a request's header.
var classes [10]sync.Pool

// A Buffer's Bytes are at least as many as were asked for, and hold whatever they held before.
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
	raw := make([]byte, size+Page)
	skip := -int(uintptr(unsafe.Pointer(unsafe.SliceData(raw)))) & (Page - 1)
	return &Buffer{Bytes: raw[skip : skip+size], class: class}
}

// Put gives the buffer back.
func (b *Buffer) Put() { classes[b.class].Put(b) }
