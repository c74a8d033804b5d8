package meta

import (
	"encoding/binary"
	"errors"
	"syscall"
	"time"
)

// RootInode is the number of every volume's root directory.
const RootInode = 1

// ErrDamaged is returned for a record that cannot be decoded.
var ErrDamaged = errors.New("damaged record")

// A Time is a moment, with the range and the precision of a timespec.
type Time struct {
	Sec  int64
	Nsec uint32
}

// Now is the present.
func Now() Time {
	t := time.Now()
	return Time{t.Unix(), uint32(t.Nanosecond())}
}

// After reports whether t is later than u.
func (t Time) After(u Time) bool { return t.Sec > u.Sec || t.Sec == u.Sec && t.Nsec > u.Nsec }

// Flags are facts about a regular file's data.
type Flags uint32

// The flags.
const (
	// Sparse data may have holes or space past its end, so Used comes from the backing and not from Size.
	Sparse Flags = 1 << iota
	// Anchored data has a durable directory entry on its backing: no crash explains its absence.
	Anchored
	// Pinned data moves only on an operator's order.
	Pinned
	// Lost data was found to be missing from its backing, or cut short.
	Lost
)

// A Span gives the file's bytes from the previous span's End up to this one's their addresses
// on the volume's imaginary reference device.
type Span struct{ End, Address int64 }

// An Inode is a file's attributes and placement.
type Inode struct {
	Mode, UID, GID, Links, Rdev uint32
	XattrBytes                  uint32 // of all its extended attributes: names, values and XattrOverhead; and TargetBytes
	// Size and Used (the space that counts against the quota) are copies of what the data file
	// says; after a crash, the data file is right.
	Size, Used                 int64
	Atime, Mtime, Ctime, Btime Time

	Parent, Entries uint64 // of a directory
	Target          string // of a symbolic link

	Backing uint32 // of a regular file; 0 until it has a data file
	Flags   Flags
	Spans   []Span
}

// TargetBytes is what a symbolic link's target counts in XattrBytes. A long one takes room in the
// database as an attribute does; a short one is free, as on ext4.
func (n *Inode) TargetBytes() uint32 {
	if len(n.Target) <= syscall.NAME_MAX {
		return 0
	}
	return uint32(len(n.Target))
}

// IsDir reports whether the inode is a directory.
func (n *Inode) IsDir() bool { return n.Mode&syscall.S_IFMT == syscall.S_IFDIR }

// IsRegular reports whether the inode is a regular file.
func (n *Inode) IsRegular() bool { return n.Mode&syscall.S_IFMT == syscall.S_IFREG }

// Encode returns the stored form: unsigned varints in the order below, then the link's target.
func (n *Inode) Encode() []byte { return n.Append(make([]byte, 0, 96+len(n.Target))) }

// Append adds the stored form to b.
func (n *Inode) Append(b []byte) []byte {
	put := func(values ...uint64) {
		for _, v := range values {
			b = binary.AppendUvarint(b, v)
		}
	}
	put(uint64(n.Mode), uint64(n.UID), uint64(n.GID), uint64(n.Links), uint64(n.Rdev), uint64(n.XattrBytes),
		uint64(n.Size), uint64(n.Used), n.Parent, n.Entries, uint64(n.Backing), uint64(n.Flags))
	for _, t := range [...]Time{n.Atime, n.Mtime, n.Ctime, n.Btime} {
		put(uint64(t.Sec), uint64(t.Nsec))
	}
	put(uint64(len(n.Spans)))
	for _, p := range n.Spans {
		put(uint64(p.End), uint64(p.Address))
	}
	return append(b, n.Target...)
}

// DecodeInode is the inverse of Encode.
func DecodeInode(b []byte) (n Inode, err error) {
	get := func() uint64 {
		v, size := binary.Uvarint(b)
		if size <= 0 {
			err = ErrDamaged
			return 0
		}
		b = b[size:]
		return v
	}
	for _, field := range [...]*uint32{&n.Mode, &n.UID, &n.GID, &n.Links, &n.Rdev, &n.XattrBytes} {
		*field = uint32(get())
	}
	n.Size, n.Used, n.Parent, n.Entries = int64(get()), int64(get()), get(), get()
	n.Backing, n.Flags = uint32(get()), Flags(get())
	for _, t := range [...]*Time{&n.Atime, &n.Mtime, &n.Ctime, &n.Btime} {
		*t = Time{int64(get()), uint32(get())}
	}
	for count := get(); count > 0 && err == nil; count-- {
		n.Spans = append(n.Spans, Span{int64(get()), int64(get())})
	}
	n.Target = string(b)
	return n, err
}

// An Entry is what a name in a directory stands for.
type Entry struct {
	Inode uint64
	Type  uint32 // the S_IFMT bits of the inode's mode
}

// Encode returns the stored form: the type's four bits in a byte, then the inode as a varint.
func (e Entry) Encode() []byte { return binary.AppendUvarint([]byte{byte(e.Type >> 12)}, e.Inode) }

// DecodeEntry is the inverse of Encode.
func DecodeEntry(b []byte) (Entry, error) {
	if len(b) > 1 {
		if inode, size := binary.Uvarint(b[1:]); size == len(b)-1 {
			return Entry{Inode: inode, Type: uint32(b[0]) << 12}, nil
		}
	}
	return Entry{}, ErrDamaged
}

// XattrOverhead is what an extended attribute counts beyond its name and its value.
const XattrOverhead = 64
