package files

import (
	"bytes"
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/names"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// The mount's cache and the data file can differ in two ways, of which the kernel says nothing:
//
//   - A program may have stored to a mapped page. That matters most where the data file has a hole.
//     Such a page has been read as zeros, so those are remembered, and count as data while the kernel
//     has any page of the file to write back.
//   - A page may be read in while a direct write is on its way here. So the pages read in beside direct
//     writers are remembered, and evicted before a direct write to them is acknowledged.

const (
	maxCachedRanges = 1024
	// maxKernelCalls bounds a site's calls that wait for the kernel; each takes a thread.
	maxKernelCalls = 8
	// An eviction may wait for a page that is yet to be read. The kernel cannot ask for that while all of
	// its asynchronous requests wait for evictions, so the last few wait no longer than evictionPatience.
	safeEvictionWaits = MaxBackground - 16
	evictionPatience  = time.Second
)

// MaxBackground is how many asynchronous requests, libaio's and read-ahead, the kernel may have under way.
const MaxBackground = 512

// A Kernel is the cache in front of a mounted volume.
type Kernel interface {
	// ForgetAttributes has it ask for an inode's attributes again. It never waits.
	ForgetAttributes(inode uint64)
	// Evict has it write back and drop an inode's pages, and waits for that.
	Evict(inode uint64, r extent.Range)
	// WriteBack has it write back an inode's pages, and waits for that.
	WriteBack(inode uint64)
	// ExpireName has it ask for a name again. It waits for the directory to be unlocked.
	ExpireName(names.Name)
	// DirtyBytes is how much it has yet to write back in a range of an inode, if it can tell.
	DirtyBytes(inode uint64, r extent.Range) (bytes int64, known bool)
	// Disconnect fails all that it has asked or will ask.
	Disconnect()
}

// A cachedFile is what the mount's cache may hold of a file that is open or has had zeros read.
type cachedFile struct {
	mappers int        // handles through which it can be mapped for writing
	zeros   extent.Set // pages that were read as zeros, and not written since
	direct  bool       // it has direct writers, and refilled is kept
	// refilled is what has entered the cache since. The kernel evicts what was there before by itself.
	refilled extent.Set

	evicting, next *eviction
}

type eviction struct {
	ranges extent.Set
	done   chan struct{}
}

func (f *File) cacheLocked() *cachedFile {
	if f.cache == nil {
		f.cache = new(cachedFile)
	}
	return f.cache
}

// mayHideDataLocked reports whether a hole in the data file may be data to those who read the file.
func (f *File) mayHideDataLocked() bool {
	c := f.cache
	return c != nil && c.mappers > 0 && f.Flags&meta.Sparse != 0 && c.zeros.Bytes() > 0
}

// mappable reports whether the cache may hold stores to f that the data file lacks.
func (f *File) mappable() bool {
	f.Lock()
	defer f.Unlock()
	return f.cached && f.cache != nil && f.cache.mappers > 0
}

// noteOpen and noteClose count f's handles. last says that it has none left.
func (f *File) noteOpen(mode OpenMode) {
	if !mode.Mappable && !mode.Direct {
		return
	}
	f.Lock()
	c := f.cacheLocked()
	if c.direct = c.direct || mode.Direct; mode.Mappable {
		c.mappers++
	}
	hides := f.mayHideDataLocked()
	f.Unlock()
	if hides {
		f.set.notifyChanged(f.Number)
	}
}

func (f *File) noteClose(mode OpenMode, last bool) {
	f.Lock()
	defer f.Unlock()
	c := f.cache
	if c == nil {
		return
	}
	if mode.Mappable {
		c.mappers--
	}
	if !last {
		return
	}
	c.mappers, c.direct, c.refilled = 0, false, extent.Set{}
	if c.zeros.Coarsen(1); c.zeros.Bytes() == 0 && c.evicting == nil {
		f.cache = nil
	}
}

// noteFillLocked precedes a read or a write that leaves r in the cache.
func (f *File) noteFillLocked(r extent.Range) {
	if f.cached = true; f.cache != nil && f.cache.direct {
		f.cache.refilled.Add(r.Widen(backing.PageSize))
		f.cache.refilled.Coarsen(maxCachedRanges)
	}
}

var zeroPage [backing.PageSize]byte

// noteZeros follows a read into the cache.
func (f *File) noteZeros(p []byte, off int64) {
	var found extent.Set
	for ; len(p) > 0; p, off = p[min(len(p), backing.PageSize):], off+backing.PageSize {
		if page := p[:min(len(p), backing.PageSize)]; page[0] == 0 && bytes.Equal(page, zeroPage[:len(page)]) {
			found.Add(extent.Range{Start: off, End: off + 1}.Widen(backing.PageSize))
		}
	}
	if found.Bytes() == 0 {
		return
	}
	f.Lock()
	c := f.cacheLocked()
	first := c.zeros.Bytes() == 0
	for _, r := range found.Ranges() {
		c.zeros.Add(r)
	}
	c.zeros.Coarsen(maxCachedRanges)
	hides := f.mayHideDataLocked()
	f.Unlock()
	if first && hides {
		f.set.notifyChanged(f.Number)
	}
}

// noteDataLocked follows a write.
func (f *File) noteDataLocked(r extent.Range) {
	if c := f.cache; c != nil && c.zeros.Overlaps(r) {
		c.zeros.Remove(r.Widen(backing.PageSize))
		c.zeros.Coarsen(maxCachedRanges)
	}
}

// EvictStale must follow a write that went around the cache, before that is answered.
func (f *File) EvictStale(c *task.Caller, r extent.Range) {
	r = r.Widen(backing.PageSize)
	f.Lock()
	cache := f.cacheLocked()
	if !cache.direct && f.cached { // O_DIRECT was set after the open
		cache.refilled.Add(everything)
	}
	var stale []extent.Range
	if cache.direct = true; cache.refilled.Overlaps(r) {
		cache.refilled.Remove(r)
		cache.refilled.Coarsen(maxCachedRanges)
		stale = []extent.Range{r}
	}
	done := f.evictLocked(stale)
	f.Unlock()
	f.set.awaitEviction(c, done)
}

// hiddenData returns the places where f may have data that its data file lacks, and at most how much.
// What is written back meanwhile is in the data file, so look at that afterwards. It evicts nothing:
// a direct read into the mapping would land in a page that no longer belongs to the file.
func (f *File) hiddenData(c *task.Caller) (places []extent.Range, bytes int64) {
	f.Lock()
	s := f.site
	if f.mayHideDataLocked() {
		places, bytes = slices.Clone(f.cache.zeros.Ranges()), min(f.cache.zeros.Bytes(), wholePages(f.Size))
	}
	f.Unlock()
	k := f.set.kernel.Load()
	if bytes == 0 || k == nil {
		return nil, 0
	}
	hull := extent.Range{Start: places[0].Start, End: places[len(places)-1].End}
	var dirty atomic.Int64
	dirty.Store(bytes)
	if s.responsive() && len(s.kernelCalls) < maxKernelCalls { // too much is a safe answer, and a prompt one
		_ = s.callKernel(c, func() {
			if found, known := (*k).DirtyBytes(f.Number, hull); known {
				dirty.Store(min(found, bytes))
			}
		})
	}
	if dirty.Load() == 0 {
		return nil, 0
	}
	return places, dirty.Load()
}

// callKernel makes a call that may need the mount to answer further requests. It waits for that
// however slow it is, unless the site hangs.
func (s *site) callKernel(c *task.Caller, call func()) error {
	hung := func() error {
		if s.disk.Condition().Health == disk.Hung {
			return s.unanswering()
		}
		return nil
	}
	if err := hung(); err != nil {
		return err
	}
	defer c.AwaitsKernel()()
	return s.set.tasks.AwaitResult(c, s.set.tasks.GoUncounted(func() error { s.inKernelCall(call); return nil }), hung)
}

func (s *site) inKernelCall(call func()) {
	s.kernelCalls <- struct{}{}
	defer func() { <-s.kernelCalls }()
	call()
}

// EvictListing drops the kernel's copy of a directory's entries.
func (v *Set) EvictListing(c *task.Caller, dir uint64) {
	if k := v.kernel.Load(); k != nil {
		defer c.AwaitsKernel()()
		evict := func() error { (*k).Evict(dir, everything); return nil } // it waits for no disk
		_ = v.tasks.AwaitResult(c, v.tasks.GoUncounted(evict), v.tasks.Fault)
	}
}

// evictLocked returns what is closed once the ranges, and any that were asked for earlier, are
// evicted; or nil if there are none. The caller holds f's lock.
func (f *File) evictLocked(ranges []extent.Range) <-chan struct{} {
	c := f.cacheLocked()
	if len(ranges) > 0 && c.next == nil {
		c.next = &eviction{done: make(chan struct{})}
	}
	for _, r := range ranges {
		c.next.ranges.Add(r)
	}
	switch {
	case c.next != nil && c.evicting == nil:
		c.evicting, c.next = c.next, nil
		first := c.evicting
		f.set.tasks.GoUncounted(func() error { f.runEvictions(c, first); return nil })
	case c.next != nil:
		return c.next.done
	case c.evicting == nil:
		return nil
	}
	return c.evicting.done
}

func (f *File) runEvictions(c *cachedFile, e *eviction) {
	for e != nil {
		cmp.Or(f.currentSite(), f.set.home()).inKernelCall(func() {
			if k := f.set.kernel.Load(); k != nil {
				for _, r := range e.ranges.Ranges() {
					(*k).Evict(f.Number, r)
				}
			}
		})
		done := e.done
		f.Lock()
		e, c.evicting, c.next = c.next, c.next, nil
		f.Unlock()
		close(done)
	}
}

// awaitEviction may return early, if the caller has gone; the eviction goes on.
func (v *Set) awaitEviction(c *task.Caller, done <-chan struct{}) {
	if done == nil {
		return
	}
	defer c.AwaitsKernel()()
	defer v.evictionWaits.Add(-1)
	if v.evictionWaits.Add(1) <= safeEvictionWaits {
		_ = v.tasks.Await(c, done)
		return
	}
	c.WillPark()
	select {
	case <-done:
	case <-time.After(evictionPatience):
	}
}

// WriteBack returns once the data file holds what has been stored to f's mappings so far, unless its backing hangs.
func (f *File) WriteBack(c *task.Caller) error {
	k, s := f.set.kernel.Load(), f.currentSite()
	if k == nil || s == nil || !f.mappable() {
		return nil
	}
	return s.callKernel(c, func() { (*k).WriteBack(f.Number) })
}

// Stat is Attr with the blocks that what has been stored to f's mappings will take.
func (f *File) Stat(c *task.Caller) names.Attr {
	_, hidden := f.hiddenData(c)
	a := f.Attr()
	a.Used = max(a.Used, min(a.Used+hidden, wholePages(a.Size)))
	return a
}

func (v *Set) notifyChanged(inode uint64) {
	if k := v.kernel.Load(); k != nil {
		(*k).ForgetAttributes(inode)
	}
}
