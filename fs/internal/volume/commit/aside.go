package commit

import (
	"bytes"

	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// If the file that replaced another could not be synced, the replaced data may be the only good copy.
// It is then set aside rather than deleted. asideMark, as the value of its orphan's or garbage key, says so.
var asideMark = []byte{1}

func markAside(changes []meta.Change, aside map[uint64]bool) {
	for i := 0; i < len(changes) && len(aside) > 0; i++ {
		_, kind, _ := meta.ParseKey(changes[i].Key)
		if (kind == meta.OrphanKind || kind == meta.GarbageKind) && !changes[i].Delete && aside[meta.KeyInode(changes[i].Key)] {
			changes[i].Value = asideMark
		}
	}
}

// readMarked lists the keys with a prefix, and notes in aside the inodes of those that have the mark.
func readMarked(db *meta.DB, prefix string, aside map[uint64]bool) (keys []string, err error) {
	err = db.Scan(prefix, prefix, func(key string, value []byte) error {
		if !meta.KnownKey(key) {
			return nil
		}
		if keys = append(keys, key); bytes.Equal(value, asideMark) {
			aside[meta.KeyInode(key)] = true
		}
		return nil
	})
	return keys, err
}

// Leftovers lists the orphans' keys or the garbage keys that the last run left.
func (k *Committer) Leftovers(kind meta.Kind) ([]string, error) {
	k.Lock()
	defer k.Unlock()
	return readMarked(k.db, k.Keys.All(kind), k.aside)
}

// AsideLocked is the inodes whose data is to be set aside. The caller may change it.
func (k *Committer) AsideLocked() map[uint64]bool { return k.aside }
