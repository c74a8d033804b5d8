package meta

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// MaxNameBytes is the length of the longest name in a directory.
const MaxNameBytes = 255

// ParseKey gives the volume and the kind of a key, and reports whether it is a volume's key and
// as long as its kind requires. Only then may it be taken apart further.
func ParseKey(key string) (volume uint32, kind Kind, ok bool) {
	if len(key) < keyHeader || !strings.HasPrefix(key, contentPrefix) {
		return 0, 0, false
	}
	volume, kind = KeyID(key[:keyHeader-1]), Kind(key[keyHeader-1])
	switch rest := len(key) - keyHeader; kind {
	case CountersKind:
		ok = rest == 0
	case EntryKind:
		ok = rest > 16
	case GarbageKind:
		ok = rest == 12
	case HeatKind, InodeKind, OrphanKind:
		ok = rest == 8
	case XattrKind:
		ok = rest > 8
	}
	return volume, kind, ok
}

// KnownKey reports whether a key has one of the shapes that this package makes.
func KnownKey(key string) bool {
	switch key[:min(len(key), 1)] {
	case StoreKey:
		return len(key) == 1
	case CommitPrefix:
		return len(key) == 9
	case BackingPrefix, VolumePrefix, DeletedPrefix, HorizonPrefix:
		return len(key) == 5 && KeyID(key) != 0
	case ModelPrefix, SettingPrefix:
		return true
	}
	volume, _, ok := ParseKey(key)
	return ok && volume != 0
}

// ValidName reports whether a directory may hold the name.
func ValidName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= MaxNameBytes && !strings.ContainsAny(name, "/\x00")
}

// Digest is the name under which a model file is stored.
func Digest(file []byte) string {
	sum := sha256.Sum256(file)
	return hex.EncodeToString(sum[:])
}
