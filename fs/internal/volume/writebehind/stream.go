package writebehind

import (
	"slices"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/learn"
)

// A stream is a file that is written ever further, in long runs. Waiting would merge nothing more,
// and a fast device would stand idle while the writer copies, so each run is flushed at once. Such a
// device may only have taken it into a cache, which the next fsync of any tenant would wait for; so
// that is emptied too, while there is time to spare.
const (
	streamBytes = 32 << 20
	// streamTime is the most that a fast device takes over streamBytes.
	streamTime = 100 * time.Millisecond
)

// Fast reports whether a device is fast enough to have streams.
func Fast(t learn.Traits) bool {
	return t.BytesPerSecond[learn.Write]*streamTime.Seconds() >= streamBytes
}

func (f *dirtyFile[F]) hasLongRuns() bool {
	return f.set.Bytes() >= streamBytes*int64(max(len(f.set.Ranges()), 1))
}

// hastened reports whether a queued file is overdue however young its data.
func (f *dirtyFile[F]) hastened() bool { return f.since.IsZero() }

// followStreamLocked is told of each write to a queued file. It puts a stream's next run first.
func (w *Queue[F]) followStreamLocked(f *dirtyFile[F], written extent.Range) {
	if written.End < f.front {
		f.stream, f.judged = false, true
	}
	if f.front = written.End; !f.hasLongRuns() || f.hastened() {
		return
	}
	if !f.judged && !f.stream {
		f.stream, f.judged = w.device.Streams(false), true
	}
	if f.stream {
		copy(w.order[1:], w.order[:slices.Index(w.order, f)])
		w.order[0], f.since = f, time.Time{}
	}
}

// emptyCacheBehind has the device empty its cache after a pass over the files, if one is a stream that
// goes on, and the flusher has caught up.
func (w *Queue[F]) emptyCacheBehind(files []*dirtyFile[F]) {
	var streams []F
	w.mu.Lock()
	for _, f := range files {
		if f.stream && f.queued { // being queued keeps it in memory, and only the flusher dequeues
			streams = append(streams, f.node)
		}
	}
	w.mu.Unlock()
	if len(streams) > 0 && w.Bytes() <= streamBytes {
		w.device.EmptyCache(streams)
	}
}
