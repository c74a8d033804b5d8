// Package acl keeps POSIX access control lists and file modes in step. The kernel enforces them;
// a FUSE file system only has to store, inherit and update them.
package acl

import (
	"encoding/binary"
	"slices"
)

// The extended attributes that hold a file's list, and the one that a directory hands down.
const (
	Access  = "system.posix_acl_access"
	Default = "system.posix_acl_default"
)

// The format is a 4-byte version, then entries of a 2-byte tag, 2 bytes of rights and a 4-byte id.
const (
	version    = 2
	headerSize = 4
	entrySize  = 8

	tagOwner = 0x01
	tagGroup = 0x04
	tagMask  = 0x10
	tagOther = 0x20
)

// A List is an access control list in the format of its extended attribute.
type List []byte

// Valid reports whether l can be given to the other methods.
func (l List) Valid() bool {
	if len(l) < headerSize || (len(l)-headerSize)%entrySize != 0 || binary.LittleEndian.Uint32(l) != version {
		return false
	}
	classes := l.classes()
	return !slices.Contains(classes[:], 0)
}

// classes finds the rights that mirror the mode's bits for others, the group and the owner.
func (l List) classes() (at [3]int) {
	for i := headerSize; i < len(l); i += entrySize {
		switch binary.LittleEndian.Uint16(l[i:]) {
		case tagOther:
			at[0] = i + 2
		case tagGroup, tagMask: // entries are sorted by tag, so a mask wins
			at[1] = i + 2
		case tagOwner:
			at[2] = i + 2
		}
	}
	return at
}

// Mode is the permission bits that l stands for.
func (l List) Mode() (mode uint32) {
	for class, i := range l.classes() {
		mode |= uint32(l[i]&7) << (3 * class)
	}
	return mode
}

// WithMode returns a copy of l as chmod leaves it.
func (l List) WithMode(mode uint32) List {
	l = slices.Clone(l)
	for class, i := range l.classes() {
		l[i] = byte(mode >> (3 * class) & 7)
	}
	return l
}

// Minimal reports whether l says no more than its mode, and so need not be stored.
func (l List) Minimal() bool { return len(l) == headerSize+3*entrySize }
