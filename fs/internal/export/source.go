package export

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/vsdfs/vsdfs/backing"
	"github.com/vsdfs/vsdfs/fs/internal/meta"
)

// ErrNoVolume is wrapped by Run's error for an unknown volume.
var ErrNoVolume = errors.New("there is no volume")

// A source is a volume as the next start would find it.
type source struct {
	db       *meta.DB
	id       uint32
	keys     meta.Keys
	counters meta.Counters
	sites    []*site
	outdated error // why the database lacks the latest changes, or nil
}

type site struct {
	id uint32
	meta.Backing
	dir     *backing.Dir
	offline error
}

// openSource passes over damaged records of configuration: an export must save what it can.
func openSource(db *meta.DB, name string) (*source, error) {
	src := &source{db: db, outdated: db.Damage()}
	var names []string
	err := meta.EachSound(db, meta.VolumePrefix, func(id uint32, v meta.Volume) {
		if names = append(names, v.Name); v.Name == name {
			src.id, src.keys = id, meta.Keys(id)
		}
	})
	if err != nil {
		return nil, err
	} else if src.id == 0 {
		return nil, fmt.Errorf("%w %q; the state folder has [%s]", ErrNoVolume, name, strings.Join(names, ", "))
	}
	var store meta.Store
	if _, err := db.Load(meta.StoreKey, &store); err != nil {
		return nil, fmt.Errorf("%w; run 'vsdfs fsck --repair' first", err)
	}
	_, _ = db.Load(src.keys.All(meta.CountersKind), &src.counters) // without them it counts as crashed
	return src, meta.EachSound(db, meta.BackingPrefix, func(id uint32, b meta.Backing) {
		// Reading harms no backing, even one that is newer than the database.
		s := &site{id: id, Backing: b, dir: backing.Open(b.Dir, backing.Marker{Owner: store.ID, ID: id, Name: b.Name, Generation: math.MaxUint64})}
		_, s.offline = s.dir.Probe()
		if err := db.CheckHorizon(store.ID, id, b); errors.Is(err, meta.ErrOldCopy) {
			src.outdated = err
		}
		src.sites = append(src.sites, s)
	})
}

func (src *source) close() {
	for _, s := range src.sites {
		s.dir.Close()
	}
}

func (src *source) inode(number uint64) (meta.Inode, error) {
	value, found, err := src.db.Get(src.keys.Of(meta.InodeKind, number))
	if err != nil {
		return meta.Inode{}, err
	} else if !found {
		return meta.Inode{}, errors.New("its record is missing")
	}
	return meta.DecodeInode(value)
}

// unswept reports whether a crash may have left a backing's files and their records apart.
func (src *source) unswept(backing uint32) bool {
	return !src.counters.Clean || src.counters.Backings[backing].Unswept
}

// data opens a regular file's data file. It returns nil for a file that rightly has none.
func (src *source) data(number uint64, n *meta.Inode) (*backing.File, error) {
	id := backing.FileID{Volume: src.id, Inode: number}
	for _, s := range src.sites {
		switch {
		case s.id == n.Backing && s.offline != nil:
			return nil, s.offline
		case s.id == n.Backing:
			f, err := s.dir.OpenFile(id)
			if !errors.Is(err, unix.ENOENT) {
				return f, err
			} else if src.unswept(s.id) && src.counters.Backings[s.id].CrashExplains(n) {
				return nil, nil // it was never synced
			}
			return nil, fmt.Errorf("its data is missing from backing %q", s.Name)
		case n.Backing == 0 && s.offline == nil && src.unswept(s.id): // its first write may have come after the last commit
			if _, garbage, err := src.db.Get(src.keys.Garbage(number, s.id)); err != nil {
				return nil, err
			} else if f, err := s.dir.OpenFile(id); err == nil && garbage {
				f.Close()
			} else if !errors.Is(err, unix.ENOENT) {
				return f, err
			}
		}
	}
	if n.Backing != 0 {
		return nil, errors.New("its data was on a backing that has been removed")
	}
	return nil, nil
}

// unnamed is how many of a clean volume's files no name led to, given how many names were seen.
func (src *source) unnamed(names int64) (count int64, err error) {
	if !src.counters.Clean {
		return 0, nil
	}
	count = src.counters.Inodes - 1 - names
	prefix := src.keys.All(meta.OrphanKind)
	err = src.db.Scan(prefix, prefix, func(string, []byte) error {
		count--
		return nil
	})
	return count, err
}
