package writebehind

import (
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
)

// A file is hot while one part of it is overwritten so fast that its scattered pages will soon have
// merged. Flushing those would cost a seek each, for nothing. So they weigh less on the budget, and stay
// in the cache; the kernel writes them twice a minute, by when they are a few long runs.
const (
	// In hotTime, a hot file is written hotCover times over.
	hotTime  = 20 * time.Second
	hotCover = 3
	// hotRanges is how many ranges it takes to tell, and hotSample the least time that a rate is taken over.
	hotRanges = 32
	hotSample = 100 * time.Millisecond
	// hotDiscount is how many of its ranges weigh as one.
	hotDiscount = 16
)

func (w *Queue[F]) tariffOf(f *dirtyFile[F]) Tariff {
	t := w.tariff
	if f.hot {
		t.perRange /= hotDiscount
	} else if w.shared && !w.fitsWhileHot(f) { // a file needs room to show that it is hot
		t.perRange *= sharedWeight
	}
	return t
}

// followHeatLocked is told of each write to a queued file, and whether it met data that was dirty.
func (w *Queue[F]) followHeatLocked(f *dirtyFile[F], written extent.Range, rewrites bool) {
	if f.written += written.Len(); !f.hot && len(f.set.Ranges()) >= hotRanges && rewrites {
		f.hot = w.mergesSoon(f, w.now())
	} else if f.hot && !w.fitsWhileHot(f) {
		f.hot = false
	}
}

func (f *dirtyFile[F]) span() int64 {
	if ranges := f.set.Ranges(); len(ranges) > 0 {
		return f.set.End() - ranges[0].Start
	}
	return 0
}

// fitsWhileHot reports whether f's span could be filled at random without pressing the budget. At
// the worst moment, it has a range for every four pages.
func (w *Queue[F]) fitsWhileHot(f *dirtyFile[F]) bool {
	ranges := float64(f.span()) / (4 * backing.PageSize)
	return f.frozen == 0 && ranges*float64(w.tariff.perRange/hotDiscount)+w.tariff.perByte*float64(f.span()) < float64(dirtyBudget/2)
}

func (w *Queue[F]) mergesSoon(f *dirtyFile[F], now time.Time) bool {
	rate := float64(f.written) / max(now.Sub(f.since), hotSample).Seconds()
	return f.span() > 0 && w.fitsWhileHot(f) && rate*hotTime.Seconds() >= hotCover*float64(f.span())
}

// cool follows the flushing of some files.
func (w *Queue[F]) cool(files []*dirtyFile[F]) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, f := range files {
		if f.hot && !w.mergesSoon(f, w.now()) {
			w.coolLocked(f)
		}
	}
}

func (w *Queue[F]) coolLocked(f *dirtyFile[F]) {
	w.load += w.editLocked(f, func(*extent.Set) { f.hot = false })
}
