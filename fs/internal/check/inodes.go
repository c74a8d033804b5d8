package check

import (
	"bytes"
	"math"
	"os"
	"slices"
	"syscall"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// What has lost its attributes is for the daemon's user alone, since nobody knows whose it was.
const (
	privateFile = syscall.S_IFREG | 0o600
	privateDir  = syscall.S_IFDIR | 0o700
)

var kindNames = map[uint32]string{
	syscall.S_IFREG: "regular file", syscall.S_IFDIR: "directory", syscall.S_IFLNK: "symbolic link", syscall.S_IFIFO: "pipe",
	syscall.S_IFSOCK: "socket", syscall.S_IFCHR: "character device", syscall.S_IFBLK: "block device",
}

// decodeInode also refuses a record that no repair of a field could make sense of.
func decodeInode(inode uint64, value []byte) (n meta.Inode, ok bool) {
	n, err := meta.DecodeInode(value)
	kind := n.Mode & syscall.S_IFMT
	return n, err == nil && n.Mode <= math.MaxUint16 && kindNames[kind] != "" &&
		(kind != syscall.S_IFLNK || n.Target != "") && (inode != meta.RootInode || n.IsDir())
}

func possible(inode uint64) bool { return inode != 0 && inode <= math.MaxInt64 }

func (v *volume) readInodes() error {
	return v.scan(v.keys.All(meta.InodeKind), func(key string, value []byte) error {
		r := row{number: meta.KeyInode(key)}
		if !possible(r.number) {
			v.found(strayKey, 0, "remove it", "there is a record for inode %d", r.number)
			v.w.remove(key)
			return nil
		}
		if n, ok := decodeInode(r.number, value); !ok {
			r.marks = rebuilt | spoilt // its type is found out from what it has
		} else {
			r.mode, r.parent = uint16(n.Mode), n.Parent
			if n.IsRegular() {
				r.backing = n.Backing
			}
			if n.Links == 0 {
				r.marks |= unlinked
			}
			if !v.stored.Backings[n.Backing].CrashExplains(&n) {
				r.marks |= anchored
			}
		}
		v.rows, v.highest = append(v.rows, r), r.number
		return nil
	})
}

// compareRecords checks each record against all that has been counted, and makes those that are lost.
func (v *volume) compareRecords() error {
	err := v.scan(v.keys.All(meta.InodeKind), func(key string, value []byte) error {
		if r := v.row(meta.KeyInode(key)); r != nil && !r.is(rebuilt) {
			n, _ := decodeInode(r.number, value)
			if v.compare(r, &n); v.w != nil && !bytes.Equal(n.Encode(), value) {
				v.w.set(key, n.Encode())
			}
		}
		return nil
	})
	now := meta.Now()
	for i := range v.rows {
		r := &v.rows[i]
		if !r.is(rebuilt) {
			continue
		}
		key := v.keys.Of(meta.InodeKind, r.number)
		if r.mode == 0 {
			v.found(badRecord, r.number, "remove it", "its record is damaged, and it has neither data nor entries")
			v.w.remove(key)
			continue
		}
		n := meta.Inode{Mode: uint32(r.mode), UID: uint32(os.Geteuid()), GID: uint32(os.Getegid()), Atime: now, Mtime: now, Ctime: now, Btime: now}
		if r.number == meta.RootInode {
			n.Mode, n.UID, n.GID = syscall.S_IFDIR|v.record.Mode&0o7777, v.record.UID, v.record.GID
		}
		if r.is(hasData) {
			n.Flags = meta.Anchored
		}
		if !r.is(touched) && v.keyCount[v.id] > 0 {
			v.found(badRecord, r.number, "make a new one, private to the daemon's user", "its record is damaged or missing")
		}
		v.compare(r, &n)
		v.w.set(key, n.Encode())
	}
	return err
}

// compare corrects one record, and counts it.
func (v *volume) compare(r *row, n *meta.Inode) {
	var links uint32
	var parent uint64
	switch {
	case r.is(orphaned):
		parent = n.Parent
	case r.isDir():
		links, parent = 2+r.subdirs, r.holder
	default:
		links = r.names
	}
	correct(v, r, wrongLinks, "its link count", &n.Links, links)
	correct(v, r, wrongEntries, "its count of entries", &n.Entries, uint64(r.entries))
	correct(v, r, wrongParent, "its parent", &n.Parent, parent)
	correct(v, r, badXattr, "the size of its extended attributes", &n.XattrBytes, r.xattrBytes+n.TargetBytes())
	if r.is(aclLost) {
		n.Mode &^= 0o077
	}
	v.compareAttributes(r, n)
	if r.isRegular() {
		v.compareData(r, n)
	}
	v.count(n)
}

// correct sets a field. It says nothing where the difference follows from another finding.
func correct[T uint32 | uint64](v *volume, r *row, kind, what string, field *T, want T) {
	if *field != want && !r.is(rebuilt|touched) {
		v.found(kind, r.number, "correct it", "%s is %d, and should be %d", what, *field, want)
	}
	*field = want
}

func (v *volume) compareAttributes(r *row, n *meta.Inode) {
	odd := func(is bool, what string) bool {
		if is {
			v.found(badAttributes, r.number, "correct that", "this %s has %s", kindNames[r.kind()], what)
		}
		return is
	}
	if odd(r.kind() != syscall.S_IFLNK && n.Target != "", "a link's target") {
		n.Target = ""
	}
	if !r.isRegular() && odd(n.Backing != 0 || n.Used != 0 || n.Flags != 0 || n.Size != int64(len(n.Target)) || len(n.Spans) > 0, "a size or a placement that it cannot have") {
		n.Backing, n.Used, n.Flags, n.Size, n.Spans = 0, 0, 0, int64(len(n.Target)), nil
	}
	if known := meta.Sparse | meta.Anchored | meta.Pinned | meta.Lost; odd(n.Flags&^known != 0, "unknown flags") {
		n.Flags &= known
	}
	for _, t := range [...]*meta.Time{&n.Atime, &n.Mtime, &n.Ctime, &n.Btime} {
		if odd(t.Nsec >= 1e9, "a time with too many nanoseconds") {
			t.Nsec = 0
		}
	}
	var end int64
	if odd(slices.ContainsFunc(n.Spans, func(p meta.Span) bool {
		before := end
		end = p.End
		return end <= before
	}), "addresses that are out of order") {
		n.Spans = nil
	}
}
