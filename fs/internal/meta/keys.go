package meta

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
)

// The first byte of a key says what it holds. Numbers in keys are big-endian, so that they sort.
const (
	StoreKey      = "S" // → Store
	BackingPrefix = "B" // + id → Backing
	VolumePrefix  = "V" // + id → Volume
	DeletedPrefix = "T" // + id → nothing: a deleted volume whose keys or data may remain
	ModelPrefix   = "M" // + digest → a model file
	CommitPrefix  = "N" // + number → nothing: the last commit; see history
	HorizonPrefix = "H" // + backing id → backing.Position: see [DB.Horizon]
	SettingPrefix = "s" // + name → the daemon's own
	contentPrefix = "v" // + volume id + one of the kinds below
)

// A Kind is a sort of key in a volume.
type Kind byte

// The kinds of key in a volume.
const (
	CountersKind Kind = 'c' // → Counters
	EntryKind    Kind = 'd' // + directory + cookie + name → Entry
	GarbageKind  Kind = 'g' // + inode + backing → nothing: a data file to delete
	HeatKind     Kind = 'h' // + inode → the planner's own
	InodeKind    Kind = 'i' // + inode → Inode
	OrphanKind   Kind = 'o' // + inode → nothing: it has no name, and lives only while it is open
	XattrKind    Kind = 'x' // + inode + name → value
)

const keyHeader = len(contentPrefix) + 4 + 1

// IDKey is the key under prefix for a backing's or a volume's id.
func IDKey(prefix string, id uint32) string {
	return string(binary.BigEndian.AppendUint32([]byte(prefix), id))
}

// KeyID is the id that ends an IDKey or a garbage key.
func KeyID(key string) uint32 { return binary.BigEndian.Uint32([]byte(key[len(key)-4:])) }

// Keys builds the keys of the volume with this id.
type Keys uint32

// Prefix starts every key of the volume.
func (v Keys) Prefix() string { return IDKey(contentPrefix, uint32(v)) }

// All starts every key of a kind.
func (v Keys) All(kind Kind) string { return v.build(kind, "") }

// Of is the key of a kind for an inode; for entries, xattrs and garbage, the start of them all.
func (v Keys) Of(kind Kind, inode uint64) string { return v.build(kind, "", inode) }

// Entry is the key of a name in a directory.
func (v Keys) Entry(dir uint64, name string) string {
	return v.build(EntryKind, name, dir, Cookie(name))
}

// EntriesFrom sorts before every entry of dir whose cookie is at least the given one.
func (v Keys) EntriesFrom(dir, cookie uint64) string { return v.build(EntryKind, "", dir, cookie) }

// Xattr is the key of an extended attribute.
func (v Keys) Xattr(inode uint64, name string) string { return v.build(XattrKind, name, inode) }

// Garbage is the key that says that an inode's data file on one backing is to be deleted.
func (v Keys) Garbage(inode uint64, backing uint32) string {
	return IDKey(v.Of(GarbageKind, inode), backing)
}

func (v Keys) build(kind Kind, name string, numbers ...uint64) string {
	key := append(make([]byte, 0, 96), contentPrefix...)
	key = append(binary.BigEndian.AppendUint32(key, uint32(v)), byte(kind))
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return string(append(key, name...))
}

// KeyInode is the inode, or for an entry the directory, in a volume's key.
func KeyInode(key string) uint64 {
	return binary.BigEndian.Uint64([]byte(key[keyHeader : keyHeader+8]))
}

// EntryName is the name in an entry's key.
func EntryName(key string) string { return key[keyHeader+16:] }

// XattrName is the name in an extended attribute's key.
func XattrName(key string) string { return key[keyHeader+8:] }

// FirstCookie is the least cookie of a name; those below are for "." and "..".
const FirstCookie = 3

// Cookie is a name's position in its directory. It depends on nothing else, so a listing keeps
// its place through any change and any restart.
func Cookie(name string) uint64 { return xxhash.Sum64String(name)>>2 + FirstCookie }
