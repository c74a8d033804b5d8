package files

import (
	"sync"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/buffer"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A program that goes through a tree reads small files that were made together, one at a time. A shared
// disk would stand idle for it between each two, so the files with the next numbers are read ahead too.
const (
	nearbyBytes = 128 << 10 // the largest such file
	// nearbyAfter files in a row, each within nearbyReach of the last one's number, make such a program.
	nearbyAfter = 3
	nearbyReach = 64
	// nearbyGrowth more numbers are read ahead for each of them, up to nearbyReach.
	nearbyGrowth = 4
)

// A treeReader is the latest run of such reads on a site.
type treeReader struct {
	mu       sync.Mutex // guards the rest
	last     int64
	streak   int64
	covered  extent.Range // of numbers
	fetching bool
}

// followTree is told of each read of the start of a small file.
func (s *site) followTree(inode uint64) {
	t, n := &s.treeReader, int64(inode)
	t.mu.Lock()
	defer t.mu.Unlock()
	if n == t.last {
		return
	} else if max(n-t.last, t.last-n) > nearbyReach {
		t.streak, t.covered = 0, extent.Range{Start: n, End: n}
	}
	t.last, t.streak = n, t.streak+1
	reach := min(nearbyGrowth*t.streak, nearbyReach)
	var next extent.Range
	switch {
	case t.streak < nearbyAfter || t.fetching:
		return
	case t.covered.End < n+reach/2:
		next = extent.Range{Start: max(t.covered.End, n-reach), End: n + reach}
		t.covered.End = next.End
	case n < t.covered.Start:
		next = extent.Range{Start: max(n-reach, 1), End: min(t.covered.Start, n+reach)}
		t.covered.Start = next.Start
	default:
		return
	}
	t.fetching = s.set.tasks.Go(func() {
		s.fetchFiles(next)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.fetching = false
	})
}

// A nearbyFile is held, and has a reader that waits for it to be fetched.
type nearbyFile struct {
	*File
	reader *reader
	work   qos.Work
}

func (s *site) fetchFiles(numbers extent.Range) {
	var held []*File
	for n := numbers.Start; n < numbers.End; n++ { // all before any is marked, since no read must wait for the volume's lock
		held = append(held, s.set.holdAll(uint64(n))...)
	}
	var files []nearbyFile
	for _, f := range held {
		defer f.release(task.Daemon())
		f.Lock()
		if f.site == s && f.reader.over(s.set.now()) && f.Size > 0 && f.Size <= nearbyBytes {
			f.reader = &reader{site: s, began: s.set.now(), wanted: wholePages(f.Size), fetching: true}
			files = append(files, nearbyFile{f, f.reader, f.workLocked(learn.Read, extent.Range{End: f.reader.wanted})})
		}
		f.Unlock()
	}
	for len(files) > 0 {
		limit, most := device{s}.RunLimits()
		n, work := 1, files[0].work
		for ; n < min(len(files), most) && files[n].work.Address == work.Address+work.Size && work.Size < limit; n++ {
			work.Size += files[n].work.Size
		}
		work.Purpose, work.Scatter = qos.Extra, s.scatter(n)
		s.fetchRun(files[:n], work)
		files = files[n:]
	}
}

// fetchRun gives up at any error, which the program's own read will then meet.
func (s *site) fetchRun(files []nearbyFile, work qos.Work) {
	scratch := buffer.Get(nearbyBytes)
	defer scratch.Put()
	err := s.inTurn(task.Daemon(), s.queue, work, func() (err error) {
		start := time.Now()
		for _, f := range files { // so that the device gets them together
			if f.lockShared(s) == nil {
				f.data.StartRead(0, f.work.Size)
				f.io.RUnlock()
			}
		}
		for i := 0; i < len(files) && err == nil; i++ {
			size := files[i].work.Size
			err = files[i].fetchRange(s, scratch.Bytes[:size], extent.Range{End: size}, extent.Range{})
		}
		s.notePieces(work, len(files), time.Since(start))
		return err
	})
	for _, f := range files {
		f.Lock()
		if f.reader.fetching = false; err == nil {
			f.reader.fetched.End = f.reader.wanted
		}
		f.reader.progress.Broadcast()
		f.Unlock()
	}
}
