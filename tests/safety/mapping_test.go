package safety

import (
	"errors"
	"os"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/tests/internal/harness"
)

// The kernel does all copying to and from mapped files here, since a Go thread that faults on a slow
// file holds up all others.

func mapShared(fd, size int) ([]byte, error) {
	return unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
}

// copyMapped is copy for memory that may be a mapped file.
func copyMapped(to, from []byte) (int, error) {
	between, err := unix.MemfdCreate("between", unix.MFD_CLOEXEC)
	if err != nil {
		return 0, err
	}
	defer unix.Close(between)
	_, writeErr := unix.Write(between, from)
	n, err := unix.Pread(between, to, 0)
	return n, errors.Join(writeErr, err)
}

// A mappedFile is open and mapped until release is called, or the test ends.
type mappedFile struct {
	*os.File
	pages   []byte
	release func()
}

// mapSparse makes a file that is one hole, and maps it.
func mapSparse(t *testing.T, path string, size int) mappedFile {
	t.Helper()
	f := openFile(t, path, os.O_CREATE)
	harness.Must(t, f.Truncate(int64(size)))
	pages, err := mapShared(int(f.Fd()), size)
	harness.Must(t, err)
	m := mappedFile{f, pages, sync.OnceFunc(func() { _, _ = unix.Munmap(pages), f.Close() })}
	t.Cleanup(m.release)
	return m
}

// storeMapped makes a file through a mapping, whose pages stay dirty.
func storeMapped(t *testing.T, path string, contents []byte) mappedFile {
	t.Helper()
	m := mapSparse(t, path, len(contents))
	harness.Must(t, errorOf(copyMapped(m.pages, contents)))
	return m
}

// alignedBuffer returns memory that direct I/O accepts, and that Go never moves.
func alignedBuffer(t *testing.T, size int) []byte {
	t.Helper()
	pages, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	harness.Must(t, err)
	t.Cleanup(func() { _ = unix.Munmap(pages) })
	return pages
}
