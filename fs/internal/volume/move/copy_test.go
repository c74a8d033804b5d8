package move

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
	"github.com/vsdfs/vsdfs/learn"
)

const fileBytes = 4 << 20

// ends is a sparse source and a target, with no scheduler.
type ends struct {
	source   *backing.File
	flushErr error
	failure  error
}

func (*ends) Check() error                                { return nil }
func (e *ends) Use(f func(*backing.File) error) error     { return f(e.source) }
func (*ends) Shape() (int64, bool)                        { return fileBytes, true }
func (*ends) InTurn(_ extent.Range, f func() error) error { return f() }
func (e *ends) Read(p []byte, off int64) (int, error)     { return e.source.ReadAt(p, off, false) }
func (e *ends) Fail(err error)                            { e.failure = err }
func (e *ends) Flush(extent.Range, bool) error            { return e.flushErr }

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// newCopy's source has data in its first half.
func newCopy(t *testing.T) (*Copy, *ends) {
	path, marker := t.TempDir(), backing.Marker{Owner: "test", ID: 1}
	must(t, backing.Create(path, marker))
	dir := backing.Open(path, marker)
	t.Cleanup(dir.Close)
	_, err := dir.Probe()
	create := func(inode uint64) *backing.File {
		f, createErr := dir.CreateFile(backing.FileID{Volume: 1, Inode: inode})
		must(t, err, createErr)
		must(t, f.Truncate(fileBytes))
		t.Cleanup(f.Close)
		return f
	}
	e := &ends{source: create(1)}
	_, err = e.source.WriteAt(bytes.Repeat([]byte("old!"), fileBytes/8), 0, false)
	return &Copy{Config: Config{
		Source: e, Target: e, Tasks: new(task.Group), File: create(2), Size: fileBytes, ReadBytes: 64 << 10, FlushBytes: 64 << 10,
		Tariff: writebehind.TariffOf(learn.Traits{Random: [2]time.Duration{1: 8 * time.Millisecond}, BytesPerSecond: [2]float64{1: 1e8}}),
	}}, e
}

func contents(t *testing.T, f *backing.File) []byte {
	data := make([]byte, fileBytes)
	n, err := f.ReadAt(data, 0, false)
	must(t, err)
	return data[:n]
}

func TestACopyEndsUpLikeItsSourceWhateverIsWrittenMeanwhile(t *testing.T) {
	for seed := range uint64(10) {
		m, e := newCopy(t)
		var done atomic.Bool
		var writers sync.WaitGroup
		for writer := range uint64(3) {
			random := rand.New(rand.NewPCG(seed, writer))
			writers.Go(func() {
				for !done.Load() && m.Throttle(task.Daemon()) == nil {
					p, off := bytes.Repeat([]byte{byte(random.Uint32())}, 1+random.IntN(20_000)), random.Int64N(fileBytes-20_000)
					r := m.Lock(extent.Range{Start: off, End: off + int64(len(p))})
					if _, err := e.source.WriteAt(p, off, false); err != nil || m.Write(p, off) != nil {
						t.Error("a write failed")
					}
					m.Unlock(r)
				}
			})
		}
		err := errors.Join(m.Allocate(), m.Transfer(nil), m.Converge(false))
		done.Store(true)
		err = errors.Join(err, m.Sync(), m.Adopt())
		if writers.Wait(); err != nil || !bytes.Equal(contents(t, m.File), contents(t, e.source)) {
			t.Fatalf("with seed %d the copy differs (%v)", seed, err)
		}
	}
}

func TestHolesAreNotCopied(t *testing.T) {
	m, _ := newCopy(t)
	var copied int64
	must(t, m.Allocate(), m.Transfer(func(bytes int64) { copied = bytes }))
	if info, err := m.File.Info(); err != nil || copied != fileBytes/2 || info.Allocated >= fileBytes {
		t.Errorf("it copied %d bytes, and takes %d (%v)", copied, info.Allocated, err)
	}
}

func TestAnErrorOnTheCopyIsTheProgramsOnlyOnceItIsAdopted(t *testing.T) {
	m, e := newCopy(t)
	e.flushErr = syscall.EIO
	if _, err := m.Transfer(nil), m.Adopt(); !errors.Is(err, syscall.EIO) || m.Fail(syscall.EIO) != nil || e.failure != nil {
		t.Errorf("a failed copy gives %v when adopted, and its source was told %v", err, e.failure)
	}
	m, e = newCopy(t)
	if must(t, m.Adopt()); m.Fail(syscall.EIO) == nil || e.failure == nil {
		t.Error("an error of the adopted copy was kept from the program")
	}
}
