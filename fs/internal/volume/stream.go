package volume

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// A stream is a file whose dirty data lies in long runs. Waiting would merge nothing more, and a
// fast device would stand idle while the writer copies. So a stream is flushed at once; and since
// such a device may only have taken the data into a cache, which the next fsync of any tenant would
// have to wait for, it is then synced, as long as there is time to spare.
const (
	streamBytes = 32 << 20
	// streamTime is the most that a fast device takes over streamBytes.
	streamTime = 100 * time.Millisecond
)

func fast(d *disk.Disk) bool {
	return !d.Removed.Load() && d.Real() && d.Traits.BytesPerSecond[learn.Write]*streamTime.Seconds() >= streamBytes
}

// hastenLocked makes a queued file the next to be flushed, if it has become a stream.
func (w *writeBehind) hastenLocked(f *dirtyFile) {
	if f.set.Bytes() < streamBytes*int64(len(f.set.Ranges())) || f.hastened() || !fast(w.site.disk) {
		return
	}
	i := slices.Index(w.order, f)
	copy(w.order[1:], w.order[:i])
	w.order[0], f.since, f.streamed = f, time.Time{}, true
}

// hastened reports whether a queued file is overdue however young its data.
func (f *dirtyFile) hastened() bool { return f.since.IsZero() }

// syncBehind syncs a file that the flusher has just passed over, if it is a stream that goes on.
func (w *writeBehind) syncBehind(c *Caller, f *dirtyFile) {
	s := w.site
	w.mu.Lock()
	// Being queued keeps the node in memory, and only the flusher dequeues. What the writer has
	// dirtied since goes out in the sync's turn, so it must be little.
	due := f.streamed && f.queued && w.bytes.Load() <= streamBytes
	f.streamed = f.queued && f.hastened()
	w.mu.Unlock()
	if !due || s.volume.settings.Load().Strict || s.volume.account.Usage().Lag > 0 {
		return
	}
	// The device's errors are kept for the file's next fsync, which also meets any other again.
	_ = s.inTurn(c, s.queue, qos.Work{Kind: qos.DataSync, Background: true}, func() error {
		_, err := s.syncFile(f.node)
		return err
	})
}
