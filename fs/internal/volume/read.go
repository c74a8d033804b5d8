package volume

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
)

const (
	// Transfers this large are not kept in the backing's cache: the mount's holds the same data.
	uncachedBytes    = 128 << 10
	atimeIntervalSec = 24 * 60 * 60
)

// Read fills p from an open file, up to its end. direct says that the program asked for O_DIRECT.
func (v *Volume) Read(c *Caller, inode uint64, p []byte, off int64, direct bool) (int, error) {
	n, err := v.opened(inode)
	if err != nil {
		return 0, err
	}
	count, err := v.read(c, n, p, off, direct)
	for errors.Is(err, errMoved) {
		count, err = v.read(c, n, p, off, direct)
	}
	v.count(learn.Read, count)
	return count, err
}

func (v *Volume) count(op learn.Op, bytes int) {
	v.host.Stir()
	v.requests[op].Add(1)
	v.bytes[op].Add(uint64(bytes))
}

func (v *Volume) read(c *Caller, n *node, p []byte, off int64, direct bool) (int, error) {
	n.mu.Lock()
	s, sparse := n.site, n.Flags&meta.Sparse != 0
	r := extent.Range{Start: off, End: off + min(int64(len(p)), wholePages(n.Size)-off)}
	if s == nil || off >= n.Size || len(p) == 0 {
		n.mu.Unlock()
		return 0, nil
	}
	v.noteAccessLocked(n)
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
	direct = s.disk.Real() && (direct || len(p) >= uncachedBytes && !s.dirty.overlaps(n, r))
	count, err := n.file.ReadAt(p, off, direct)
	if err == nil && count < due {
		err = fmt.Errorf("the data of inode %d on backing %q has been cut short; stop the daemon and run 'vsdfs fsck'", n.inode, s.disk.Name)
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
	count = n.available(off, len(p))
	data, err := n.file.Find(off, seekData)
	if hole = errors.Is(err, syscall.ENXIO) || err == nil && data >= off+int64(count); hole {
		clear(p[:count])
	}
	return count, hole, nil
}

// noteAccessLocked keeps the access time as the relatime mount option does.
func (v *Volume) noteAccessLocked(n *node) {
	if now := meta.Now(); !n.Atime.After(n.Mtime) && now.After(n.Mtime) || now.Sec-n.Atime.Sec >= atimeIntervalSec {
		n.Atime = v.now()
		v.touchLocked(n)
	}
}
