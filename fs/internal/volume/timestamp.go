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

// stampWrite gives n the time of a change to its data, and logs that. It precedes the change, so that
// no crash leaves new bytes with an old time. It reports whether anybody had seen the old attributes.
func (v *Volume) stampWrite(n *node) (seen bool) {
	n.mu.Lock()
	seen = !n.timesUnseen
	if at := v.writeTimeLocked(n); n.Mtime != at || n.Ctime != at {
		n.Mtime, n.Ctime, n.unlogged = at, at, true
		v.touchLocked(n)
	}
	n.timesUnseen, n.written = true, time.Unix(n.Mtime.Sec, int64(n.Mtime.Nsec)).UnixNano()
	unlogged := n.unlogged
	n.mu.Unlock()
	if unlogged {
		v.logNode(n)
	}
	return seen
}

// noteAccess keeps the access time as the relatime mount option does.
func (v *Volume) noteAccess(c *Caller, n *node, handle uint64) {
	const day = 24 * 60 * 60
	now := meta.Now()
	behind := func(t meta.Time) bool { return !n.Atime.After(t) && now.After(t) }
	n.mu.Lock()
	due := behind(n.Mtime) || behind(n.Ctime) || n.Atime.Sec <= now.Sec-day
	asked, skips := n.atimeHandle == handle, n.skipsAtime
	n.mu.Unlock()
	if !due || asked && skips {
		return
	}
	if !asked {
		skips = c.Program != nil && c.Program.SkipsAtime()
	}
	n.mu.Lock()
	if n.atimeHandle, n.skipsAtime = handle, skips; !skips {
		n.Atime, n.unlogged = v.now(), true
		v.touchLocked(n)
	}
	n.mu.Unlock()
	if !skips {
		v.logNode(n)
	}
}
