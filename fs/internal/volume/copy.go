package volume

import (
	"cmp"
	"errors"
	"math"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	allocateStep = 8 << 20
	// copyDepth is how many flushes of the copy are outstanding at once.
	copyDepth = 4
)

// queueOn is the queue in which the move waits on a site's device.
func (m *move) queueOn(s *site) *qos.Queue {
	if m.urgent {
		return s.queue
	}
	return s.disk.Mover
}

func (m *move) work(op learn.Op, r extent.Range) qos.Work {
	n := m.node
	n.mu.Lock()
	defer n.mu.Unlock()
	return qos.Work{Request: learn.Request{Op: op, Address: m.source.volume.addressLocked(n, r), Size: r.Len()}}
}

// onSource calls f with the source open and safe from being resized.
func (m *move) onSource(f func(*backing.File) error) error {
	if err := m.check(); err != nil {
		return err
	}
	if err := m.source.volume.share(m.node, m.source); err != nil {
		return err
	}
	defer m.node.io.RUnlock()
	return f(m.node.file)
}

// allocate gives the copy space wherever the source has it, so that it lies in one piece and
// what a program has preallocated stays its own.
func (m *move) allocate() error {
	for off, more := int64(0), true; more; {
		err := m.onSource(func(source *backing.File) (err error) {
			a := m.node.attr()
			start, end := off, min(a.Size, m.size)
			if a.Flags&meta.Sparse != 0 {
				if start, end, err = source.NextAllocated(off); err != nil {
					return err
				}
			}
			// Past the old end, only space that was set aside and not written is ours to find.
			if more = start < end && (start < m.size || a.Size <= m.size); !more {
				return nil
			}
			off = start + min(end-start, allocateStep)
			return m.copy.Allocate(unix.FALLOC_FL_KEEP_SIZE, start, off-start)
		})
		if errors.Is(err, syscall.EOPNOTSUPP) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// copyData passes over the source once, skipping its holes.
func (m *move) copyData() error {
	chunk := min(m.source.disk.RunBytes(), m.target.disk.RunBytes(), buffer.MaxBytes)
	b := buffer.Get(int(chunk))
	defer b.Put()
	flushes := m.newFlushes()
	defer flushes.wait()
	var copied int64
	for off := int64(0); ; {
		var r extent.Range
		err := m.onSource(func(source *backing.File) (err error) {
			if r.Start, err = source.Find(off, unix.SEEK_DATA); errors.Is(err, syscall.ENXIO) {
				r.Start, err = m.size, nil
			}
			return err
		})
		if err != nil {
			return err
		} else if r.Start >= m.size {
			return m.checkSource()
		}
		r.End = r.Start + min(chunk, wholePages(m.size)-r.Start)
		err = m.source.inTurn(m.caller, m.queueOn(m.source), m.work(learn.Read, r), func() error {
			return m.onSource(func(source *backing.File) (err error) {
				r.End, err = m.copyRange(source, r, b.Bytes)
				return err
			})
		})
		if err != nil {
			return err
		}
		if r.Len() > 0 {
			flushes.start(m.queueOn(m.target), r)
		}
		if off, copied = r.End, copied+r.Len(); m.progress != nil {
			m.progress(copied)
		}
	}
}

// checkSource makes sure that the end of the source's data was not that of a file cut short.
func (m *move) checkSource() error {
	v, n := m.source.volume, m.node
	if err := v.seize(n, m.source); err != nil {
		return err
	}
	defer n.io.Unlock()
	return cmp.Or(v.checkLength(n, m.source), n.intact())
}

// copyRange copies r up to the first hole, and returns where it stopped.
func (m *move) copyRange(source *backing.File, r extent.Range, buf []byte) (end int64, err error) {
	defer m.unlock(m.lock(r))
	if m.node.attr().Flags&meta.Sparse != 0 { // finding a hole takes as long as the data before it
		hole, err := source.Find(r.Start, unix.SEEK_HOLE)
		if errors.Is(err, syscall.ENXIO) {
			return r.Start, nil
		} else if err != nil {
			return 0, err
		}
		r.End = min(r.End, hole)
	}
	due := m.node.available(r.Start, int(r.Len()))
	direct := m.source.disk.Real() && !m.source.dirty.overlaps(m.node, r)
	count, err := source.ReadAt(buf[:r.Len()], r.Start, direct)
	if err != nil {
		return 0, err
	} else if count < due {
		m.source.volume.setLost(m.node, m.source, true)
		return 0, m.source.lossOf(m.node)
	}
	if _, err := m.copy.WriteAt(buf[:count], r.Start, false); err != nil {
		return 0, err
	}
	m.mu.Lock()
	m.dirty.Remove(r) // the flush that follows covers what the mirror put here
	m.mu.Unlock()
	return r.Start + int64(count), nil
}

// converge flushes what the mirror has written until only a residue is left. The first pass holds
// nobody back. After it, writers may add half of what each flush removes: they slow down and do
// not stop, and the move ends however fast they are. It then runs in the volume's own time, since
// the volume is what waits for it.
func (m *move) converge() error {
	queue, limit := m.queueOn(m.target), time.Duration(0)
	for {
		m.mu.Lock()
		backlog, ranges := m.backlogLocked(), m.dirty.Ranges()
		end := int64(0)
		if len(ranges) > 0 {
			end = ranges[len(ranges)-1].End
		}
		m.mu.Unlock()
		if backlog <= residue || limit == residue {
			m.setLimit(residue)
			return nil
		}
		if queue == m.target.queue && limit == 0 {
			limit = backlog
		}
		var err error
		if limit, err = m.flushPass(queue, end, limit); err != nil {
			return err
		}
		queue = m.target.queue
	}
}

// flushPass flushes the copy's dirty ranges up to end, lowering the writers' limit if there is one.
func (m *move) flushPass(queue *qos.Queue, end int64, limit time.Duration) (time.Duration, error) {
	flushes := m.newFlushes()
	defer flushes.wait()
	for cursor := int64(0); cursor < end; {
		if err := m.check(); err != nil {
			return 0, err
		}
		m.mu.Lock()
		before := m.backlogLocked()
		r, ok := m.dirty.Take(cursor, m.target.disk.RunBytes())
		removed := before - m.backlogLocked()
		m.mu.Unlock()
		if cursor = r.End; !ok {
			cursor = math.MaxInt64
			continue
		}
		flushes.start(queue, r)
		if limit > 0 {
			limit = max(limit-removed/2, residue)
			m.setLimit(limit)
		}
	}
	return limit, nil
}

// flushes are a move's flushes of its copy, a few at a time. Their errors fail the move.
type flushes struct {
	move    *move
	slots   chan struct{}
	running sync.WaitGroup
}

func (m *move) newFlushes() *flushes { return &flushes{move: m, slots: make(chan struct{}, copyDepth)} }

func (f *flushes) start(queue *qos.Queue, r extent.Range) {
	m := f.move
	work := m.work(learn.Write, r)
	f.slots <- struct{}{}
	f.running.Go(func() {
		defer m.source.volume.Contain(nil)
		defer func() { <-f.slots }()
		_ = m.fail(m.target.inTurn(new(Caller), queue, work, func() error { // nil before the placement
			if !m.target.disk.Real() {
				return nil
			}
			return m.copy.Flush(r.Start, r.Len())
		}))
	})
}

func (f *flushes) wait() { f.running.Wait() }
