package volume

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/disk"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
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
	ExpireName(parent uint64, name string)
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

func (n *node) cacheLocked() *cachedFile {
	if n.cache == nil {
		n.cache = new(cachedFile)
	}
	return n.cache
}

// mayHideDataLocked reports whether a hole in the data file may be data to those who read the file.
func (n *node) mayHideDataLocked() bool {
	c := n.cache
	return c != nil && c.mappers > 0 && n.Flags&meta.Sparse != 0 && c.zeros.Bytes() > 0
}

// mappable reports whether the cache may hold stores to n that the data file lacks.
func (n *node) mappable() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.cached && n.cache != nil && n.cache.mappers > 0
}

// noteOpen and noteClose count n's handles. last says that it has none left.
func (v *Volume) noteOpen(n *node, mode OpenMode) {
	if !mode.Mappable && !mode.Direct {
		return
	}
	n.mu.Lock()
	c := n.cacheLocked()
	if c.direct = c.direct || mode.Direct; mode.Mappable {
		c.mappers++
	}
	hides := n.mayHideDataLocked()
	n.mu.Unlock()
	if hides {
		v.notifyChanged(n.inode)
	}
}

func (n *node) noteCloseLocked(mode OpenMode, last bool) {
	c := n.cache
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
		n.cache = nil
	}
}

// noteFillLocked precedes a read or a write that leaves r in the cache.
func (n *node) noteFillLocked(r extent.Range) {
	if n.cached = true; n.cache != nil && n.cache.direct {
		n.cache.refilled.Add(r.Widen(backing.PageSize))
		n.cache.refilled.Coarsen(maxCachedRanges)
	}
}

var zeroPage [backing.PageSize]byte

// noteZeros follows a read into the cache.
func (v *Volume) noteZeros(n *node, p []byte, off int64) {
	var found extent.Set
	for ; len(p) > 0; p, off = p[min(len(p), backing.PageSize):], off+backing.PageSize {
		if page := p[:min(len(p), backing.PageSize)]; page[0] == 0 && bytes.Equal(page, zeroPage[:len(page)]) {
			found.Add(extent.Range{Start: off, End: off + 1}.Widen(backing.PageSize))
		}
	}
	if found.Bytes() == 0 {
		return
	}
	n.mu.Lock()
	c := n.cacheLocked()
	first := c.zeros.Bytes() == 0
	for _, r := range found.Ranges() {
		c.zeros.Add(r)
	}
	c.zeros.Coarsen(maxCachedRanges)
	hides := n.mayHideDataLocked()
	n.mu.Unlock()
	if first && hides {
		v.notifyChanged(n.inode)
	}
}

// noteDataLocked follows a write.
func (n *node) noteDataLocked(r extent.Range) {
	if c := n.cache; c != nil && c.zeros.Overlaps(r) {
		c.zeros.Remove(r.Widen(backing.PageSize))
		c.zeros.Coarsen(maxCachedRanges)
	}
}

// EvictStale must follow a write that went around the cache, before that is answered.
func (v *Volume) EvictStale(c *Caller, inode uint64, r extent.Range) {
	n, err := v.opened(inode)
	if err != nil {
		return
	}
	r = r.Widen(backing.PageSize)
	n.mu.Lock()
	cache := n.cacheLocked()
	if !cache.direct && n.cached { // O_DIRECT was set after the open
		cache.refilled.Add(everything)
	}
	var stale []extent.Range
	if cache.direct = true; cache.refilled.Overlaps(r) {
		cache.refilled.Remove(r)
		cache.refilled.Coarsen(maxCachedRanges)
		stale = []extent.Range{r}
	}
	done := v.evictLocked(n, stale)
	n.mu.Unlock()
	v.awaitEviction(c, done)
}

// hiddenData returns the places where n may have data that its data file lacks, and at most how much.
// What is written back meanwhile is in the data file, so look at that afterwards. It evicts nothing:
// a direct read into the mapping would land in a page that no longer belongs to the file.
func (v *Volume) hiddenData(c *Caller, n *node) (places []extent.Range, bytes int64) {
	n.mu.Lock()
	s := n.site
	if n.mayHideDataLocked() {
		places, bytes = slices.Clone(n.cache.zeros.Ranges()), min(n.cache.zeros.Bytes(), wholePages(n.Size))
	}
	n.mu.Unlock()
	k := v.kernel.Load()
	if bytes == 0 || k == nil {
		return nil, 0
	}
	hull := extent.Range{Start: places[0].Start, End: places[len(places)-1].End}
	var dirty atomic.Int64
	dirty.Store(bytes)
	if s.responsive() && len(s.kernelCalls) < maxKernelCalls { // too much is a safe answer, and a prompt one
		_ = v.callKernel(c, s, func() {
			if found, known := (*k).DirtyBytes(n.inode, hull); known {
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
func (v *Volume) callKernel(c *Caller, s *site, call func()) error {
	hung := func() error {
		if s.disk.Condition().Health == disk.Hung {
			return s.unanswering()
		}
		return nil
	}
	if err := hung(); err != nil {
		return err
	}
	defer c.awaitsKernel()()
	return v.awaitResult(c, v.aside(func() error { s.inKernelCall(call); return nil }), hung)
}

func (s *site) inKernelCall(call func()) {
	s.kernelCalls <- struct{}{}
	defer func() { <-s.kernelCalls }()
	call()
}

// evictListing drops the kernel's copy of a file's entries, if it is a directory.
func (v *Volume) evictListing(c *Caller, dir *node) {
	dir.mu.Lock()
	var done <-chan struct{}
	if dir.IsDir() && dir.cached {
		done, dir.cached = v.evictLocked(dir, []extent.Range{everything}), false
	}
	dir.mu.Unlock()
	v.awaitEviction(c, done)
}

// evictLocked returns what is closed once the ranges, and any that were asked for earlier, are
// evicted; or nil if there are none. The caller holds n.mu.
func (v *Volume) evictLocked(n *node, ranges []extent.Range) <-chan struct{} {
	c := n.cacheLocked()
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
		v.aside(func() error { v.runEvictions(n, c, first); return nil })
	case c.next != nil:
		return c.next.done
	case c.evicting == nil:
		return nil
	}
	return c.evicting.done
}

func (v *Volume) runEvictions(n *node, c *cachedFile, e *eviction) {
	for e != nil {
		cmp.Or(n.currentSite(), v.site(v.settings.Load().Home)).inKernelCall(func() {
			if k := v.kernel.Load(); k != nil {
				for _, r := range e.ranges.Ranges() {
					(*k).Evict(n.inode, r)
				}
			}
		})
		done := e.done
		n.mu.Lock()
		e, c.evicting, c.next = c.next, c.next, nil
		n.mu.Unlock()
		close(done)
	}
}

// awaitEviction may return early, if the caller has gone; the eviction goes on.
func (v *Volume) awaitEviction(c *Caller, done <-chan struct{}) {
	if done == nil {
		return
	}
	defer c.awaitsKernel()()
	defer v.evictionWaits.Add(-1)
	if v.evictionWaits.Add(1) <= safeEvictionWaits {
		_ = v.await(c, done)
		return
	}
	c.willPark()
	select {
	case <-done:
	case <-time.After(evictionPatience):
	}
}

// writeBack returns once the data files hold what has been stored to the files' mappings so far. It
// passes over a file whose backing hangs, and says so.
func (v *Volume) writeBack(c *Caller, nodes ...*node) (err error) {
	k := v.kernel.Load()
	for _, n := range nodes {
		s := n.currentSite()
		if k == nil || !n.mappable() || s == nil {
			continue
		}
		if failed := v.callKernel(c, s, func() { (*k).WriteBack(n.inode) }); errors.Is(failed, syscall.EINTR) {
			return failed
		} else if failed != nil {
			err = failed
		}
	}
	return err
}

func (v *Volume) notifyChanged(inode uint64) {
	if k := v.kernel.Load(); k != nil {
		(*k).ForgetAttributes(inode)
	}
}
