package files

import (
	"errors"
	"math"
	"sort"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// Find is lseek(2) with SEEK_DATA or SEEK_HOLE on an open file.
func (f *File) Find(c *task.Caller, off int64, whence int) (int64, error) {
	if whence != unix.SEEK_DATA && whence != unix.SEEK_HOLE {
		return 0, syscall.EINVAL
	}
	hidden, _ := f.hiddenData(c)
	for {
		a, s := f.Attr(), f.currentSite()
		if off < 0 || off >= a.Size || s == nil {
			return 0, syscall.ENXIO
		}
		// Calling it all data is always safe. The backing would take for holes what a lost file lacks, and
		// space that was preallocated and has been stored to.
		if a.Flags&meta.Lost != 0 || a.Flags&meta.Sparse == 0 && f.mappable() {
			hidden = []extent.Range{everything}
		}
		found, err := seekBoth(off, a.Size, whence, hidden, func(off int64) (int64, error) { return f.seek(s, off, whence) })
		if !errors.Is(err, errMoved) {
			return found, err
		}
	}
}

// seekBoth seeks in a file that has data where its data file does, and in the sorted ranges.
func seekBoth(off, size int64, whence int, ranges []extent.Range, seekDataFile func(off int64) (int64, error)) (int64, error) {
	next := func() extent.Range {
		if i := sort.Search(len(ranges), func(i int) bool { return ranges[i].End > off }); i < len(ranges) {
			return ranges[i]
		}
		return extent.Range{Start: math.MaxInt64}
	}
	if whence == unix.SEEK_DATA {
		start := next().Start
		if start <= off {
			return off, nil
		}
		found, err := seekDataFile(off)
		if start < size && (errors.Is(err, syscall.ENXIO) || err == nil && start < found) {
			return start, nil
		}
		return found, err
	}
	for off < size {
		if r := next(); r.Start <= off {
			off = r.End
		} else if found, err := seekDataFile(off); err != nil || found == off {
			return found, err
		} else {
			off = found
		}
	}
	return size, nil
}

func (f *File) seek(s *site, off int64, whence int) (int64, error) {
	if err := f.lockShared(s); err != nil {
		return 0, err
	}
	defer f.io.RUnlock()
	if err := f.intact(); err != nil { // opening it has just found that out
		return 0, err
	}
	return f.data.Find(off, whence)
}
