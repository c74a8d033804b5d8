package volume

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// tick is how old a write's timestamp may be, as in the kernel's own file systems. Overwrites within
// one leave the inode as it is, so an fsync after them has nothing to commit.
const tick = 4 * time.Millisecond

func timeOf(unixNano int64) meta.Time {
	return meta.Time{Sec: unixNano / int64(time.Second), Nsec: uint32(unixNano % int64(time.Second))}
}

// now is the present, to the nanosecond. No later change in the volume gets an earlier time.
func (v *Volume) now() meta.Time {
	for {
		last := v.lastStamp.Load()
		if now := time.Now().UnixNano(); v.lastStamp.CompareAndSwap(last, now) {
			return timeOf(now)
		}
	}
}

// writeTimeLocked is the time to give a write to n. It differs from any that a program has seen there.
func (v *Volume) writeTimeLocked(n *node) meta.Time {
	last := v.lastStamp.Load()
	if age := time.Duration(time.Now().UnixNano() - last); n.timesUnseen && age >= 0 && age < tick {
		return timeOf(last)
	}
	return v.now()
}
