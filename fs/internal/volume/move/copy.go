package move

import (
	"cmp"
	"errors"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/writebehind"
)

const (
	allocateStep = 8 << 20
	// flushDepth is how many flushes of the copy are outstanding at once.
	flushDepth = 4
	// maxMirrored is the target's time that repeated writes may leave unflushed while the copier is at work.
	maxMirrored = 2 * time.Second
)

// A Source is the file that is being moved.
type Source interface {
	// Check says why the move should stop, or returns nil.
	Check() error
	// Use calls f with the data file open and safe from being resized.
	Use(f func(*backing.File) error) error
	// Shape is its present size, and whether it may have holes.
	Shape() (size int64, sparse bool)
	// InTurn does f, which reads r, in a turn on its device.
	InTurn(r extent.Range, f func() error) error
	// Read is called within Use. It fills p, or as much as lies inside the file.
	Read(p []byte, off int64) (int, error)
	// Fail keeps an error for its next fsync.
	Fail(error)
}

// A Target is the device that gets the copy.
type Target interface {
	// Flush writes out a range of the copy in a turn: in its volume's own time if programs wait for it.
	Flush(r extent.Range, awaited bool) error
}

// Check says why the move should stop, or returns nil.
func (m *Copy) Check() error {
	_, err := m.State()
	return cmp.Or(m.Source.Check(), err)
}

func (m *Copy) onSource(f func(*backing.File) error) error {
	if err := m.Check(); err != nil {
		return err
	}
	return m.Source.Use(f)
}

// Allocate gives the copy space wherever the source has it, so that it lies in one piece and
// what a program has preallocated stays its own.
func (m *Copy) Allocate() error {
	for off, more := int64(0), true; more; {
		err := m.onSource(func(source *backing.File) (err error) {
			size, sparse := m.Source.Shape()
			start, end := off, min(size, m.Size)
			if sparse {
				if start, end, err = source.NextAllocated(off); err != nil {
					return err
				}
			}
			// Past the old end, only space that was preallocated and not written is ours to find.
			if more = start < end && (start < m.Size || size <= m.Size); !more {
				return nil
			}
			off = start + min(end-start, allocateStep)
			return m.File.Allocate(unix.FALLOC_FL_KEEP_SIZE, start, off-start)
		})
		if errors.Is(err, syscall.EOPNOTSUPP) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Transfer passes over the source once, skipping its holes. progress, if not nil, hears how many bytes it has copied.
func (m *Copy) Transfer(progress func(bytes int64)) (err error) {
	chunk := min(m.ReadBytes, m.FlushBytes, buffer.MaxBytes)
	b := buffer.Get(int(chunk))
	defer b.Put()
	flushes := m.newFlushes()
	defer flushes.running.Wait()
	stop := m.keepUp()
	defer func() { err = cmp.Or(err, stop()) }()
	for off, copied := int64(0), int64(0); ; {
		var r extent.Range
		err := m.onSource(func(source *backing.File) (err error) {
			if r.Start, err = source.Find(off, unix.SEEK_DATA); errors.Is(err, syscall.ENXIO) {
				r.Start, err = m.Size, nil
			}
			return err
		})
		if err != nil || r.Start >= m.Size {
			return err
		}
		r.End = r.Start + min(chunk, extent.RoundUp(m.Size, backing.PageSize)-r.Start)
		err = m.Source.InTurn(r, func() error {
			return m.onSource(func(source *backing.File) (err error) {
				r.End, err = m.copyRange(source, r, b.Bytes)
				return err
			})
		})
		if err != nil {
			return err
		}
		if r.Len() > 0 {
			flushes.start(r, false)
		}
		if off, copied = r.End, copied+r.Len(); progress != nil {
			progress(copied)
		}
	}
}

// keepUp flushes repeated writes in their volume's own time, until stop is called. The kernel would
// otherwise write them in nobody's, however many they are.
func (m *Copy) keepUp() (stop func() error) {
	stopping := make(chan struct{})
	m.SetLimit(maxMirrored)
	stopped := m.Tasks.GoUncounted(func() (err error) {
		defer m.SetLimit(0)
		for err == nil {
			m.mu.Lock()
			backlog, end := m.Tariff.Price(&m.dirty), m.dirty.End()
			m.mu.Unlock()
			pause := maxMirrored / 20
			if backlog > maxMirrored/2 {
				_, err = m.flushPass(true, end, 0)
				pause = 0
			}
			select {
			case <-stopping:
				return nil
			case <-time.After(pause):
			}
		}
		return err
	})
	return func() error {
		close(stopping)
		m.SetLimit(0)
		return <-stopped
	}
}

// copyRange copies r up to the first hole, and returns where it stopped.
func (m *Copy) copyRange(source *backing.File, r extent.Range, buf []byte) (end int64, err error) {
	defer m.Unlock(m.Lock(r))
	if _, sparse := m.Source.Shape(); sparse { // finding a hole takes as long as the data before it
		hole, err := source.Find(r.Start, unix.SEEK_HOLE)
		if errors.Is(err, syscall.ENXIO) {
			return r.Start, nil
		} else if err != nil {
			return 0, err
		}
		r.End = min(r.End, hole)
	}
	count, err := m.Source.Read(buf[:r.Len()], r.Start)
	if err == nil {
		_, err = m.File.WriteAt(buf[:count], r.Start, false)
	}
	if err != nil {
		return 0, err
	}
	m.mu.Lock()
	m.dirty.Remove(r) // the flush that follows covers what Write put here
	m.mu.Unlock()
	return r.Start + int64(count), nil
}

// Converge flushes what Write has left dirty, until only a residue is left. The first pass holds
// nobody back, unless the move is urgent. After it, writers may add half of what each flush removes: they
// slow down and do not stop, and the move ends however fast they are.
func (m *Copy) Converge(urgent bool) (err error) {
	for awaited, limit := urgent, time.Duration(0); err == nil; awaited = true {
		m.mu.Lock()
		backlog, end := m.Tariff.Price(&m.dirty), m.dirty.End()
		m.mu.Unlock()
		if backlog <= writebehind.Residue || limit == writebehind.Residue {
			m.SetLimit(writebehind.Residue)
			break
		}
		if awaited && limit == 0 {
			limit = backlog
		}
		limit, err = m.flushPass(awaited, end, limit)
	}
	return err
}

// flushPass flushes the copy's dirty ranges up to end, lowering the writers' limit if there is one.
func (m *Copy) flushPass(awaited bool, end int64, limit time.Duration) (time.Duration, error) {
	flushes := m.newFlushes()
	defer flushes.running.Wait()
	for cursor := int64(0); cursor < end; {
		if err := m.Check(); err != nil {
			return 0, err
		}
		m.mu.Lock()
		before := m.Tariff.Price(&m.dirty)
		r, ok := m.dirty.Take(cursor, m.FlushBytes)
		removed := before - m.Tariff.Price(&m.dirty)
		m.changed.Broadcast()
		m.mu.Unlock()
		if cursor = r.End; !ok {
			break
		}
		if flushes.start(r, awaited); limit > 0 {
			limit = max(limit-removed/2, writebehind.Residue)
			m.SetLimit(limit)
		}
	}
	return limit, nil
}

// flushes are those of a copy that are under way, a few at a time. Their errors fail the move.
type flushes struct {
	copy    *Copy
	slots   chan struct{}
	running sync.WaitGroup
}

func (m *Copy) newFlushes() *flushes {
	return &flushes{copy: m, slots: make(chan struct{}, flushDepth)}
}

func (f *flushes) start(r extent.Range, awaited bool) {
	f.slots <- struct{}{}
	f.running.Go(func() {
		defer f.copy.Tasks.Contain(nil)
		defer func() { <-f.slots }()
		_ = f.copy.Fail(f.copy.Target.Flush(r, awaited)) // nil before Adopt
	})
}
