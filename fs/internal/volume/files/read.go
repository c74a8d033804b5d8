package files

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// Transfers this large are not kept in the backing's cache: the mount's holds the same data.
const uncachedBytes = 128 << 10

// ReadMode says how a read reached us.
type ReadMode struct {
	Handle  uint64
	Direct  bool // the program asked for O_DIRECT
	Cached  bool // it fills the mount's cache
	NoAtime bool
}

// Read fills p from an open file, up to its end.
func (f *File) Read(c *task.Caller, p []byte, off int64, mode ReadMode) (int, error) {
	if off < 0 {
		return 0, syscall.EINVAL
	}
	f.noteAccess(c, mode)
	count, err := f.read(c, p, off, mode)
	for errors.Is(err, errMoved) {
		count, err = f.read(c, p, off, mode)
	}
	if mode.Cached && err == nil {
		f.noteZeros(p[:count], off)
	}
	f.set.count(learn.Read, count)
	return count, err
}

func (f *File) noteAccess(c *task.Caller, mode ReadMode) {
	if !mode.NoAtime && !f.set.settings.Load().NoAtime {
		f.set.Tree.NoteAccess(c, f.Node, mode.Handle)
	}
}

func (v *Set) count(op learn.Op, bytes int) {
	v.host.NoteActivity()
	v.requests[op].Add(1)
	v.bytes[op].Add(uint64(bytes))
}

func (f *File) read(c *task.Caller, p []byte, off int64, mode ReadMode) (int, error) {
	f.Lock()
	s, sparse := f.site, f.Flags&meta.Sparse != 0
	r := extent.Range{Start: off, End: off + min(int64(len(p)), wholePages(f.Size)-off)}
	if s == nil || off >= f.Size || len(p) == 0 {
		f.Unlock()
		return 0, nil
	}
	if mode.Cached {
		f.noteFillLocked(r)
	}
	work, rd := f.transferLocked(learn.Read, r), f.followLocked(s, r)
	small := off == 0 && f.Size <= nearbyBytes
	f.Unlock()
	p = p[:r.Len()]
	if rd != nil {
		if small && mode.Cached {
			s.followTree(f.Number)
		}
		defer f.answered(rd)
	}

	if sparse {
		if count, hole, err := f.readHole(s, p, off); hole || err != nil {
			return count, err
		}
	}
	if rd != nil {
		if count, hit, err := f.readFetched(c, rd, p, r); hit || err != nil {
			return count, err
		}
	}
	if err := s.enter(c, s.queue, work); err != nil {
		return 0, err
	}
	return f.readInTurn(c, s, work, p, r, mode.Direct)
}

// readInTurn reads r, and gives back the turn that the caller has for it.
func (f *File) readInTurn(c *task.Caller, s *site, work qos.Work, p []byte, r extent.Range, direct bool) (int, error) {
	defer s.leave(c, work)
	if err := f.lockShared(s); err != nil {
		return 0, err
	}
	defer f.io.RUnlock()
	if err := step.Reach("data.read"); err != nil {
		return 0, err
	}
	return f.readData(s, p, r.Start, s.disk.Real() && (direct || len(p) >= uncachedBytes && !s.hasDirty(f, r)))
}

// readData notices a data file that has been cut short. The caller holds f.io, so the file can only grow.
func (f *File) readData(s *site, p []byte, off int64, direct bool) (int, error) {
	due := f.available(off, len(p))
	count, err := f.data.ReadAt(p, off, direct)
	if err == nil && count < due {
		f.setLost(s, true)
		err = s.lossOf(f)
	}
	return count, err
}

// available is how many of limit bytes at off lie inside the file.
func (f *File) available(off int64, limit int) int {
	f.Lock()
	defer f.Unlock()
	return int(min(max(f.Size-off, 0), int64(limit)))
}

// readHole answers a read that lies wholly in a hole, which costs no device any time.
func (f *File) readHole(s *site, p []byte, off int64) (count int, hole bool, err error) {
	if err := f.lockShared(s); err != nil {
		return 0, false, err
	}
	defer f.io.RUnlock()
	if f.intact() != nil { // where its data ends is no hole
		return 0, false, nil
	}
	count = f.available(off, len(p))
	data, err := f.data.Find(off, unix.SEEK_DATA)
	if hole = errors.Is(err, syscall.ENXIO) || err == nil && data >= off+int64(count); hole {
		clear(p[:count])
	}
	return count, hole, nil
}
