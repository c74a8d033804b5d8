package files

import (
	"sort"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/extent"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/learn"
	"github.com/vsdfs/vsdfs/qos"
)

// addressMask keeps addresses, and their differences, far from overflow.
const addressMask = 1<<60 - 1

func wholePages(bytes int64) int64 { return extent.RoundUp(bytes, backing.PageSize) }

// addressLocked is where a range of f would start on the reference. The caller holds f's lock.
//
// A file gets its addresses when its data first reaches a device, as with delayed allocation, so
// files written together lie together. It grows in place if nothing came after it; otherwise it
// gets a new span as large as all before, which keeps its spans few.
func (f *File) addressLocked(r extent.Range) int64 {
	var covered, next int64
	if last := len(f.Spans) - 1; last >= 0 {
		covered = f.Spans[last].End
		next = f.Spans[last].Address + covered - spanStart(f.Spans, last)
	}
	if r.End > covered {
		end := wholePages(min(max(r.End, f.Size), addressMask))
		switch last := len(f.Spans) - 1; {
		case end <= covered: // past any address
		case last >= 0 && f.set.nextAddress.CompareAndSwap(next, next+end-covered):
			// A copy, since an Attr may share the old array.
			f.Spans = append(f.Spans[:last:last], meta.Span{End: end, Address: f.Spans[last].Address})
		default:
			end = max(end, 2*covered)
			start := f.set.nextAddress.Add(end-covered) - (end - covered)
			f.Spans = append(f.Spans[:last+1:last+1], meta.Span{End: end, Address: start})
		}
		f.touchLocked()
	}
	i := sort.Search(len(f.Spans)-1, func(i int) bool { return f.Spans[i].End > r.Start })
	return (f.Spans[i].Address + r.Start - spanStart(f.Spans, i)) & addressMask
}

func spanStart(spans []meta.Span, i int) int64 {
	if i == 0 {
		return 0
	}
	return spans[i-1].End
}

// transferLocked describes a tenant's transfer to the scheduler, and notes it as the file's activity.
func (f *File) transferLocked(op learn.Op, r extent.Range) qos.Work {
	f.set.activity.note(f.Number, op, r.Len(), r.Start == f.lastEnd && (r.Start > 0 || op == learn.Write))
	f.lastEnd = r.End
	return f.workLocked(op, r)
}

func (f *File) workLocked(op learn.Op, r extent.Range) qos.Work {
	return qos.Work{Request: learn.Request{Op: op, Address: f.addressLocked(r), Size: r.Len()}}
}

// Transfer is writebehind.File's.
func (f *File) Transfer(op learn.Op, r extent.Range) qos.Work {
	f.Lock()
	defer f.Unlock()
	return f.transferLocked(op, r)
}
