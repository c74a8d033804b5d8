package volume

import (
	"bytes"
	"errors"
	"syscall"
	"time"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// The mount's cache and the data file can differ in two ways, of which the kernel says nothing:
//
//   - A program may have stored to a mapped page. That matters most where the data file has a hole.
//     Such a page has been read as zeros, so those are remembered, and evicted before anybody is told
//     where the file has data.
//   - A page may be read in while a direct write is on its way here. So the pages read in beside direct
//     writers are remembered, and evicted before a direct write to them is acknowledged.

const (
	maxCachedRanges = 1024
	maxEvicting     = 8 // files at once; each takes a thread
	// An eviction may need the mount to answer further requests, which it cannot once too many are
	// waiting. So past safeEvictionWaits, a request waits no longer than evictionPatience.
	safeEvictionWaits = 24
	evictionPatience  = 250 * time.Millisecond
)

var errStillCached = errors.New("the kernel has not yet given up its pages")

// A Kernel is the cache in front of a mounted volume.
type Kernel interface {
	// ForgetAttributes has it ask for an inode's attributes again. It never waits.
	ForgetAttributes(inode uint64)
	// Evict has it write back and drop an inode's pages, and waits for that.
	Evict(inode uint64, r extent.Range)
	// WriteBack has it write back an inode's pages, and waits for that.
	WriteBack(inode uint64)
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
	return c != nil && c.mappers > 0 && n.Flags&meta.Sparse != 0 && (c.zeros.Bytes() > 0 || c.evicting != nil)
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

// evictStale follows a write that went around the cache.
func (v *Volume) evictStale(c *Caller, n *node, r extent.Range) {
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
	_ = v.awaitEviction(c, done) // the write stands, and the eviction goes on
}

// revealData returns once the data file has data wherever n's readers would find any.
func (v *Volume) revealData(c *Caller, n *node) error {
	n.mu.Lock()
	var done <-chan struct{}
	if n.mayHideDataLocked() {
		done = v.evictLocked(n, n.cache.zeros.Ranges())
		n.cache.zeros = extent.Set{}
	}
	n.mu.Unlock()
	return v.awaitEviction(c, done)
}

// evictListing drops the kernel's copy of a file's entries, if it is a directory.
func (v *Volume) evictListing(c *Caller, dir *node) {
	dir.mu.Lock()
	var done <-chan struct{}
	if dir.IsDir() && dir.cached {
		done, dir.cached = v.evictLocked(dir, []extent.Range{everything}), false
	}
	dir.mu.Unlock()
	_ = v.awaitEviction(c, done) // it goes on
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
		v.evictionSlots <- struct{}{}
		if k := v.kernel.Load(); k != nil {
			for _, r := range e.ranges.Ranges() {
				(*k).Evict(n.inode, r)
			}
		}
		<-v.evictionSlots
		done := e.done
		n.mu.Lock()
		e, c.evicting, c.next = c.next, c.next, nil
		n.mu.Unlock()
		close(done)
	}
}

func (v *Volume) awaitEviction(c *Caller, done <-chan struct{}) error {
	if done == nil {
		return nil
	}
	defer v.evictionWaits.Add(-1)
	if v.evictionWaits.Add(1) <= safeEvictionWaits {
		return v.await(c, done)
	}
	c.willPark()
	select {
	case <-done:
		return nil
	case <-time.After(evictionPatience):
		return errStillCached
	}
}

// writeBack returns once the data files hold what has been stored to the files' mappings so far. It
// passes over a file whose backing does not answer, and says so.
func (v *Volume) writeBack(c *Caller, nodes ...*node) (err error) {
	k := v.kernel.Load()
	for _, n := range nodes {
		if k == nil || !n.mappable() || n.currentSite() == nil {
			continue
		}
		failed := v.whileResponsive(c, n.currentSite(), func() error {
			(*k).WriteBack(n.inode)
			return nil
		})
		if errors.Is(failed, syscall.EINTR) {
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
