package writebehind

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

const (
	page = 4096
	mib  = 1 << 20
)

// A file lies at an address of its own.
type file struct {
	address int64
	tracked int
}

func (f *file) Dirtied() { f.tracked++ }
func (f *file) Cleaned() { f.tracked-- }
func (f *file) Transfer(op learn.Op, r extent.Range) qos.Work {
	return qos.Work{Request: learn.Request{Op: op, Address: f.address + r.Start, Size: r.Len()}}
}

// A disk takes 10 ms over any write, one at a time, and notes each in pages.
type disk struct {
	writes          []string
	streams, shared bool
}

func (*disk) RunLimits() (int64, int) { return mib, 32 }
func (d *disk) Streams(bool) bool     { return d.streams }
func (*disk) EmptyCache([]*file)      {}
func (d *disk) SharedDisk() bool      { return d.shared }
func (*disk) Throttled() func()       { return func() {} }
func (d *disk) Submit(r *Run[*file], _ bool) (func(), bool) {
	return func() {
		time.Sleep(10 * time.Millisecond)
		d.writes = append(d.writes, fmt.Sprint(r.Work.Address/page, "+", r.Work.Size/page))
	}, true
}

// inVirtualTime runs a test on a queue whose clock moves only while everything sleeps.
func inVirtualTime(t *testing.T, test func(*testing.T, *Queue[*file], *disk)) {
	synctest.Test(t, func(t *testing.T) {
		d := new(disk)
		w := New(d, new(task.Group), time.Now, func(wait time.Duration, f func()) { time.AfterFunc(wait, f) })
		w.Reprice(&learn.Traits{Random: [2]time.Duration{1: 10 * time.Millisecond}, BytesPerSecond: [2]float64{1: 1e9}}, nil)
		test(t, w, d)
		time.Sleep(time.Minute)
	})
}

func pages(first, count int64) extent.Range {
	return extent.Range{Start: first * page, End: (first + count) * page}
}

func TestDataWaitsToBeMergedOrDeleted(t *testing.T) {
	inVirtualTime(t, func(t *testing.T, w *Queue[*file], d *disk) {
		first, neighbour, deleted := &file{}, &file{address: 2 * page}, &file{address: mib}
		w.Add(first, pages(1, 1))
		w.Add(first, pages(0, 1))
		w.Add(neighbour, pages(0, 3))
		w.Add(deleted, pages(0, 1))
		time.Sleep(flushAge - time.Millisecond)
		if w.Discard(deleted, pages(0, 1)); w.Bytes() != 5*page {
			t.Errorf("%d bytes are dirty before they are due", w.Bytes())
		}
		time.Sleep(time.Second)
		synctest.Wait()
		if !slices.Equal(d.writes, []string{"0+5"}) || w.Bytes() != 0 || first.tracked+neighbour.tracked+deleted.tracked != 0 {
			t.Errorf("it wrote %q, has %d bytes dirty, and tracks %v", d.writes, w.Bytes(), []*file{first, neighbour, deleted})
		}
	})
}

func TestAWriterIsHeldToTheDevicesPace(t *testing.T) {
	for shared, budget := range map[bool]time.Duration{false: dirtyBudget, true: dirtyBudget / sharedWeight} {
		inVirtualTime(t, func(t *testing.T, w *Queue[*file], d *disk) {
			const writes = 1000 // 10 s of the disk's time
			f, start := new(file), time.Now()
			d.shared = shared
			for i := range int64(writes) {
				if err := w.Throttle(task.Daemon(), f); err != nil {
					t.Fatal(err)
				}
				w.Add(f, pages(1000*i+1, 1))
			}
			if took, want := time.Since(start), 10*time.Second-budget; (took - want).Abs() > 100*time.Millisecond {
				t.Errorf("the writes took %v, want %v", took, want)
			}
		})
	}
}

func TestASyncFlushesItsFileAndThenAllowsOnlyAResidue(t *testing.T) {
	inVirtualTime(t, func(t *testing.T, w *Queue[*file], d *disk) {
		synced, other := new(file), &file{address: mib}
		w.Add(other, pages(0, 1))
		w.Add(synced, pages(4, 1))
		thaw, err := w.Drain(task.Daemon(), []*file{synced})
		if err != nil || !slices.Equal(d.writes, []string{"4+1"}) {
			t.Fatalf("it wrote %q (%v)", d.writes, err)
		}
		time.AfterFunc(time.Second, thaw)
		start := time.Now()
		for i := range int64(4) {
			_ = w.Throttle(task.Daemon(), synced)
			w.Add(synced, pages(2*i+1, 1))
		}
		if took := time.Since(start); took != time.Second {
			t.Errorf("its writer was held for %v", took)
		}
	})
}

func TestWhichFilesAreFlushedAtOnce(t *testing.T) {
	runs := func(count int, stride int64) (starts []int64) {
		for i := range int64(count) {
			starts = append(starts, i*stride)
		}
		return starts
	}
	for name, c := range map[string]struct {
		writes         []int64 // of a MiB each
		unsuited, want bool
	}{
		"a long run":                {writes: runs(32, mib), want: true},
		"a short run":               {writes: runs(31, mib)},
		"scattered writes":          {writes: runs(64, 2*mib)},
		"a rewritten file":          {writes: append(runs(2, mib), runs(64, mib)...)},
		"on a device that has none": {writes: runs(32, mib), unsuited: true},
	} {
		older, f := &dirtyFile[*file]{since: time.Now()}, &dirtyFile[*file]{since: time.Now()}
		w := &Queue[*file]{device: &disk{streams: !c.unsuited}, order: []*dirtyFile[*file]{older, f}}
		for _, start := range c.writes {
			r := extent.Range{Start: start, End: start + mib}
			f.set.Add(r)
			w.followStreamLocked(f, r)
		}
		if first := w.order[0] == f && w.order[1] == older; first != c.want || f.hastened() != c.want {
			t.Errorf("%s: first: %v, hastened: %v", name, first, f.hastened())
		}
	}
}

func TestOnlyASmallHotSetIsAbsorbed(t *testing.T) {
	for span, absorbed := range map[int64]bool{3000: true, 100_000: false} {
		inVirtualTime(t, func(t *testing.T, w *Queue[*file], d *disk) {
			const writes = 40_000
			d.shared = true
			f, random, start := new(file), rand.New(rand.NewPCG(1, 2)), time.Now()
			for range writes {
				_ = w.Throttle(task.Daemon(), f)
				w.Add(f, pages(random.Int64N(span), 1))
				time.Sleep(time.Millisecond)
			}
			if took := time.Since(start); took == writes*time.Millisecond != absorbed {
				t.Errorf("over %d pages the writes took %v", span, took)
			}
			time.Sleep(time.Minute)
			if synctest.Wait(); w.Bytes() != 0 || len(d.writes) < 20 != absorbed {
				t.Errorf("over %d pages it made %d writes, and left %d bytes", span, len(d.writes), w.Bytes())
			}
		})
	}
}
