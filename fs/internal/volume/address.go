package volume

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

// addressLocked is where a range of n would start on the reference. The caller holds n.mu.
//
// A file gets its addresses when its data first reaches a device, as with delayed allocation, so
// files written together lie together. It grows in place if nothing came after it; otherwise it
// gets a new place as large as all before, which keeps its places few.
func (v *Volume) addressLocked(n *node, r extent.Range) int64 {
	var covered, next int64
	if last := len(n.Places) - 1; last >= 0 {
		covered = n.Places[last].End
		next = n.Places[last].Address + covered - placeStart(n.Places, last)
	}
	if r.End > covered {
		end := wholePages(min(max(r.End, n.Size), addressMask))
		switch last := len(n.Places) - 1; {
		case end <= covered: // past any address
		case last >= 0 && v.nextAddress.CompareAndSwap(next, next+end-covered):
			// A copy, since an Attr may share the old array.
			n.Places = append(n.Places[:last:last], meta.Place{End: end, Address: n.Places[last].Address})
		default:
			end = max(end, 2*covered)
			start := v.nextAddress.Add(end-covered) - (end - covered)
			n.Places = append(n.Places[:last+1:last+1], meta.Place{End: end, Address: start})
		}
		v.touchLocked(n)
	}
	i := sort.Search(len(n.Places)-1, func(i int) bool { return n.Places[i].End > r.Start })
	return (n.Places[i].Address + r.Start - placeStart(n.Places, i)) & addressMask
}

func placeStart(places []meta.Place, i int) int64 {
	if i == 0 {
		return 0
	}
	return places[i-1].End
}

// transferLocked describes a tenant's transfer to the scheduler, and notes it as the file's activity.
func (v *Volume) transferLocked(n *node, op learn.Op, r extent.Range) qos.Work {
	v.activity.note(n.inode, op, r.Len(), r.Start == n.lastEnd && (r.Start > 0 || op == learn.Write))
	n.lastEnd = r.End
	return qos.Work{Request: learn.Request{Op: op, Address: v.addressLocked(n, r), Size: r.Len()}}
}

func (v *Volume) transfer(n *node, op learn.Op, r extent.Range) qos.Work {
	n.mu.Lock()
	defer n.mu.Unlock()
	return v.transferLocked(n, op, r)
}
