package volume

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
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
func (v *Volume) Read(c *Caller, inode uint64, p []byte, off int64, mode ReadMode) (int, error) {
	n, err := v.opened(inode)
	if err != nil {
		return 0, err
	} else if off < 0 {
		return 0, syscall.EINVAL
	}
	if !mode.NoAtime && !v.settings.Load().NoAtime {
		v.noteAccess(c, n, mode.Handle)
	}
	count, err := v.read(c, n, p, off, mode)
	for errors.Is(err, errMoved) {
		count, err = v.read(c, n, p, off, mode)
	}
	if mode.Cached && err == nil {
		v.noteZeros(n, p[:count], off)
	}
	v.count(learn.Read, count)
	return count, err
}

func (v *Volume) count(op learn.Op, bytes int) {
	v.host.Stir()
	v.requests[op].Add(1)
	v.bytes[op].Add(uint64(bytes))
}

func (v *Volume) read(c *Caller, n *node, p []byte, off int64, mode ReadMode) (int, error) {
	n.mu.Lock()
	s, sparse := n.site, n.Flags&meta.Sparse != 0
	r := extent.Range{Start: off, End: off + min(int64(len(p)), wholePages(n.Size)-off)}
	if s == nil || off >= n.Size || len(p) == 0 {
		n.mu.Unlock()
		return 0, nil
	}
	if mode.Cached {
		n.noteFillLocked(r)
	}
	work := v.transferLocked(n, learn.Read, r)
	n.mu.Unlock()
	p = p[:r.Len()]

	if sparse {
		if count, hole, err := v.readHole(n, s, p, off); hole || err != nil {
			return count, err
		}
	}
	if err := s.enter(c, s.queue, work); err != nil {
		return 0, err
	}
	defer s.leave(c, work)
	if err := v.share(n, s); err != nil {
		return 0, err
	}
	defer n.io.RUnlock()
	if err := step.Reach("data.read"); err != nil {
		return 0, err
	}
	due := n.available(off, len(p)) // with n.io held, the file can only grow
	direct := s.disk.Real() && (mode.Direct || len(p) >= uncachedBytes && !s.dirty.overlaps(n, r))
	count, err := n.file.ReadAt(p, off, direct)
	if err == nil && count < due {
		v.setLost(n, s, true)
		err = s.lossOf(n)
	}
	return count, err
}

// available is how many of limit bytes at off lie inside the file.
func (n *node) available(off int64, limit int) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return int(min(max(n.Size-off, 0), int64(limit)))
}

// readHole answers a read that lies wholly in a hole, which costs no device any time.
func (v *Volume) readHole(n *node, s *site, p []byte, off int64) (count int, hole bool, err error) {
	if err := v.share(n, s); err != nil {
		return 0, false, err
	}
	defer n.io.RUnlock()
	if n.intact() != nil { // where its data ends is no hole
		return 0, false, nil
	}
	count = n.available(off, len(p))
	data, err := n.file.Find(off, unix.SEEK_DATA)
	if hole = errors.Is(err, syscall.ENXIO) || err == nil && data >= off+int64(count); hole {
		clear(p[:count])
	}
	return count, hole, nil
}
