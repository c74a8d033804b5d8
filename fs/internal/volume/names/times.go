package names

import (
	"time"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
	"github.com/vsdfs/vsdfs/fs/internal/volume/task"
)

// tick is how old a write's timestamp may be, as in the kernel's own file systems. Overwrites within
// one leave the inode as it is, so an fsync after them has nothing to commit.
const tick = 4 * time.Millisecond

func timeOf(unixNano int64) meta.Time {
	return meta.Time{Sec: unixNano / int64(time.Second), Nsec: uint32(unixNano % int64(time.Second))}
}

// now is the present, to the nanosecond. No later change in the volume gets an earlier time.
func (t *Tree) now() meta.Time {
	for {
		last := t.lastStamp.Load()
		if now := t.Now().UnixNano(); t.lastStamp.CompareAndSwap(last, now) {
			return timeOf(now)
		}
	}
}

// writeTimeLocked is the time to give a write to n. It differs from any that a program has seen there.
func (t *Tree) writeTimeLocked(n *Node) meta.Time {
	last := t.lastStamp.Load()
	if age := time.Duration(t.Now().UnixNano() - last); n.TimesUnseen && age >= 0 && age < tick {
		return timeOf(last)
	}
	return t.now()
}

// StampWrite gives n the time of a change to its data, and logs that. It precedes the change, so that
// no crash leaves new bytes with an old time. It reports whether anybody had seen the old attributes.
func (t *Tree) StampWrite(n *Node) (seen bool) {
	n.Lock()
	seen = !n.TimesUnseen
	if at := t.writeTimeLocked(n); n.Mtime != at || n.Ctime != at {
		n.Mtime, n.Ctime, n.Unlogged = at, at, true
		t.Commits.Touch(&n.Record)
	}
	n.TimesUnseen, n.Written = true, time.Unix(n.Mtime.Sec, int64(n.Mtime.Nsec)).UnixNano()
	unlogged := n.Unlogged
	n.Unlock()
	if unlogged {
		t.Commits.Log(&n.Record)
	}
	return seen
}

// NoteAccess keeps the access time as the relatime mount option does.
func (t *Tree) NoteAccess(c *task.Caller, n *Node, handle uint64) {
	const day = 24 * 60 * 60
	now := timeOf(t.Now().UnixNano())
	behind := func(at meta.Time) bool { return !n.Atime.After(at) && now.After(at) }
	n.Lock()
	due := behind(n.Mtime) || behind(n.Ctime) || n.Atime.Sec <= now.Sec-day
	asked, skips := n.atimeHandle == handle, n.skipsAtime
	n.Unlock()
	if !due || asked && skips {
		return
	}
	if !asked {
		skips = c.SkipsAtime()
	}
	n.Lock()
	if n.atimeHandle, n.skipsAtime = handle, skips; !skips {
		n.Atime, n.Unlogged = t.now(), true
		t.Commits.Touch(&n.Record)
	}
	n.Unlock()
	if !skips {
		t.Commits.Log(&n.Record)
	}
}
