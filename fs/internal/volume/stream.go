package volume

import (
	"cmp"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/step"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A stream is a file that is written ever further, in long runs. Waiting would merge nothing more,
// and a fast device would stand idle while the writer copies, so each run is flushed at once. Such a
// device may only have taken it into a cache, which the next fsync of any tenant would wait for; so
// that is emptied too, while there is time to spare.
//
// The file might yet be deleted, and its flushes have been for nothing. Where those would count
// against the volume's promise, it is a stream only once the dirty budget has forced the first.
const (
	streamBytes = 32 << 20
	// streamTime is the most that a fast device takes over streamBytes.
	streamTime = 100 * time.Millisecond
)

func fast(d *disk.Disk) bool {
	return !d.Removed.Load() && d.Real() && d.Traits.BytesPerSecond[learn.Write]*streamTime.Seconds() >= streamBytes
}

func (f *dirtyFile) hasLongRuns() bool {
	return f.set.Bytes() >= streamBytes*int64(max(len(f.set.Ranges()), 1))
}

// hastened reports whether a queued file is overdue however young its data.
func (f *dirtyFile) hastened() bool { return f.since.IsZero() }

// followStreamLocked is told of each write to a queued file. It puts a stream's next run first.
func (w *writeBehind) followStreamLocked(f *dirtyFile, written extent.Range) {
	if written.End < f.front {
		f.stream, f.judged = false, true
	}
	if f.front = written.End; !f.hasLongRuns() || f.hastened() {
		return
	}
	if s := w.site; !f.judged && !f.stream {
		f.stream, f.judged = fast(s.disk) && !s.volume.settings.Load().Strict && !s.disk.Gate.Load().Shared, true
	}
	if f.stream {
		copy(w.order[1:], w.order[:slices.Index(w.order, f)])
		w.order[0], f.since = f, time.Time{}
	}
}

// syncBehind has the device empty its cache after a pass over the files, if one is a stream that
// goes on, and the flusher has caught up.
func (w *writeBehind) syncBehind(c *Caller, files []*dirtyFile) {
	s := w.site
	w.mu.Lock()
	// Being queued keeps a node in memory, and only the flusher dequeues.
	streams := slices.DeleteFunc(slices.Clone(files), func(f *dirtyFile) bool { return !f.stream || !f.queued })
	w.mu.Unlock()
	if len(streams) == 0 || w.bytes.Load() > streamBytes || s.volume.settings.Load().Strict || s.volume.account.Usage().Lag > 0 {
		return
	}
	// It fails only when the backing is lost or the volume closes, which see to the files themselves.
	_ = s.inTurn(c, s.queue, qos.Work{Kind: qos.DataSync, Background: true}, func() error {
		s.flushDevice(streams)
		return nil
	})
}

// flushDevice keeps a failure for the next fsync of each stream, and holds those back until it knows.
func (s *site) flushDevice(streams []*dirtyFile) {
	// In one order, since a file that has moved can be among another site's streams too.
	slices.SortFunc(streams, func(a, b *dirtyFile) int { return cmp.Compare(a.node.inode, b.node.inode) })
	for _, f := range streams {
		f.node.syncing.RLock()
		defer f.node.syncing.RUnlock()
	}
	err := errors.Join(step.Reach("device.flush"), s.disk.Dir.FlushDevice())
	if !errors.Is(err, syscall.EIO) && !full(err) {
		return // any other error is of reaching the device, and says nothing about the data
	}
	s.volume.log.Error("cannot empty a device's cache", "backing", s.disk.Name, "error", err)
	for _, f := range streams {
		if f.node.currentSite() == s {
			f.node.fail(err)
		}
	}
}
